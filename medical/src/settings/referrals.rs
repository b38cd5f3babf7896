//! The parameters of service requests and of their results.

use super::{Reader, template};

#[derive(Clone)]
pub struct ReferralSettings {
    pub expiration_days: i64,
    pub categories_with_specimens: Vec<String>,
    pub categories_of_assistants: Vec<String>,
    pub created_sms: String,
    pub recalled_sms: String,
    pub cancelled_sms: String,
    pub report_days: i64,
    pub bucket: String,
    pub report_bucket: String,
    pub procedure_bucket: String,
    pub specimen_bucket: String,
}

impl ReferralSettings {
    pub(super) fn read(env: &mut Reader) -> Self {
        env.section("Rules of service requests and their results");
        let categories = |env: &mut Reader, name, about| env.list(name, "laboratory_procedure", about);
        let sms = |env: &mut Reader, name, text| env.template(name, text, template::REQUEST, "Takes `{requisition}`");
        Self {
            expiration_days: env.number(
                "SERVICE_REQUEST_EXPIRATION_DAYS",
                365,
                0..=36_500,
                "Days after its creation on which a request expires",
            ),
            categories_with_specimens: categories(
                env,
                "SPECIMEN_SERVICE_REQUEST_ALLOWED_CATEGORIES",
                "Categories of the requests that may name `specimens`",
            ),
            categories_of_assistants: categories(
                env,
                "ASSISTANT_SERVICE_REQUEST_ALLOWED_CATEGORIES",
                "Categories that an `ASSISTANT` may request",
            ),
            created_sms: sms(env, "CREATE_SERVICE_REQUEST_SMS_TEMPLATE", "Створено направлення {requisition}"),
            recalled_sms: sms(env, "RECALL_SERVICE_REQUEST_SMS_TEMPLATE", "Направлення {requisition} відкликано"),
            cancelled_sms: sms(
                env,
                "CANCEL_SERVICE_REQUEST_SMS_TEMPLATE",
                "Направлення {requisition} позначено як внесене помилково",
            ),
            report_days: env.number(
                "DIAGNOSTIC_REPORT_MAX_DAYS_PASSED",
                90,
                0..=100_000,
                "Days by which `issued` may lie in the past, for a report outside an encounter",
            ),
            bucket: env.text(
                "MEDIA_STORAGE_SERVICE_REQUEST_BUCKET",
                "service-requests",
                "Folder in media storage for service requests",
            ),
            report_bucket: env.text(
                "MEDIA_STORAGE_DIAGNOSTIC_REPORT_BUCKET",
                "diagnostic-reports",
                "The same for report packages",
            ),
            procedure_bucket: env.text("MEDIA_STORAGE_PROCEDURE_BUCKET", "procedures", "The same for procedures"),
            specimen_bucket: env.text("MEDIA_STORAGE_SPECIMEN_BUCKET", "specimens", "The same for specimens"),
        }
    }
}
