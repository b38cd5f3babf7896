//! The parameters of care plans and their activities.

use super::{Reader, template};
use crate::base::words::EMPLOYEE_TYPES;

#[derive(Clone)]
pub struct CarePlanSettings {
    pub author_types: Vec<String>,
    pub types_that_need_a_role: Vec<String>,
    pub created_sms: String,
    pub bucket: String,
    pub activity_bucket: String,
}

impl CarePlanSettings {
    pub(super) fn read(env: &mut Reader) -> Self {
        env.section("Rules of care plans");
        Self {
            author_types: env.words(
                "CARE_PLAN_AUTHOR_EMPLOYEE_TYPES_ALLOWED",
                EMPLOYEE_TYPES,
                "DOCTOR,SPECIALIST",
                "Employees who may be a plan's author",
            ),
            types_that_need_a_role: env.words(
                "CARE_PLAN_AUTHOR_ROLE_CHECK_EMPLOYEE_TYPES",
                EMPLOYEE_TYPES,
                "",
                "Authors who need an imported `employee_role` with the plan's terms of service",
            ),
            created_sms: env.template(
                "CREATE_CARE_PLAN_SMS_TEMPLATE",
                "Створено план лікування {requisition}",
                template::REQUEST,
                "Takes `{requisition}`",
            ),
            bucket: env.text("MEDIA_STORAGE_CARE_PLAN_BUCKET", "care-plans", "Folder in media storage for care plans"),
            activity_bucket: env.text(
                "MEDIA_STORAGE_ACTIVITY_BUCKET",
                "activities",
                "Folder in media storage for activities",
            ),
        }
    }
}
