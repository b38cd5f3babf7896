//! The parameters that the specifications name.

use chrono::TimeDelta;

use super::{
    Reader, care_plans::CarePlanSettings, compositions::CompositionSettings, dispenses::DispenseSettings,
    referrals::ReferralSettings, template,
};
use crate::base::words::{EMPLOYEE_TYPES, LEGAL_ENTITY_TYPES};

#[derive(Clone)]
pub struct RuleSettings {
    pub block_unverified_parties: bool,
    pub unverified_party_days: i64,
    pub block_deceased_parties: bool,
    pub check_confidant_relationship: bool,
    pub transacting_legal_entity_types: Vec<String>,
    pub device_requests: DeviceRequestSettings,
    pub approvals: ApprovalSettings,
    pub encounters: EncounterSettings,
    pub encounter_bucket: String,
    pub care_plans: CarePlanSettings,
    pub dispenses: DispenseSettings,
    pub referrals: ReferralSettings,
    pub compositions: CompositionSettings,
}

#[derive(Clone)]
pub struct DeviceRequestSettings {
    pub delay_input_days: i64,
    pub dispense_period_days: i64,
    pub assistive_specialities: Vec<String>,
    pub sms_enabled: bool,
    pub created_sms: String,
    pub created_sms_without_code: String,
    pub in_error_sms: String,
    pub revoked_sms: String,
    pub completed_sms: String,
    pub bucket: String,
}

#[derive(Clone)]
pub struct EncounterSettings {
    pub care_manager_types: Vec<String>,
    pub colleagues_manage_episodes: bool,
    pub encounter_days: i64,
    pub condition_days: i64,
    pub observation_days: i64,
}

#[derive(Clone)]
pub struct ApprovalSettings {
    pub employee_types: Vec<String>,
    pub no_self_registration_age: u32,
    pub full_legal_capacity_age: u32,
    pub legal_capacity_documents: Vec<String>,
    pub unverified_ttl: TimeDelta,
    pub expiration: TimeDelta,
    pub care_plan_expiration: TimeDelta,
    pub forbidden_group_expiration: TimeDelta,
    pub diagnoses_group_expiration: TimeDelta,
    pub patient_expiration: TimeDelta,
    pub code_length: u32,
    pub code_tries: i32,
    pub code_lifetime: TimeDelta,
    pub codes_per_hour: i64,
    pub cancelled_sms: String,
}

const DAYS: std::ops::RangeInclusive<i64> = 0..=36_500;

impl RuleSettings {
    pub fn read(env: &mut Reader) -> Self {
        env.section("Rules of all operations");
        Self {
            block_unverified_parties: env.flag(
                "BLOCK_UNVERIFIED_PARTY_USERS",
                true,
                "Refuse users whose party is not verified",
            ),
            unverified_party_days: env.number(
                "UNVERIFIED_PARTY_PERIOD_DAYS_ALLOWED",
                30,
                DAYS,
                "Days of grace for an unverified party",
            ),
            block_deceased_parties: env.flag(
                "BLOCK_DECEASED_PARTY_USERS",
                true,
                "Refuse users whose party is confirmed deceased",
            ),
            check_confidant_relationship: env.flag(
                "THIRD_PERSON_CONFIDANT_PERSON_RELATIONSHIP_CHECK",
                true,
                "A THIRD_PERSON method needs an approved confidant",
            ),
            transacting_legal_entity_types: env.words(
                "ME_ALLOWED_TRANSACTIONS_LE_TYPES",
                LEGAL_ENTITY_TYPES,
                "MSP,PRIMARY_CARE,OUTPATIENT,EMERGENCY",
                "Legal entities that may make episodes, packages, activities and compositions, end a plan, an activity or a device request, and resend a request's SMS",
            ),
            encounter_bucket: env.text(
                "MEDIA_STORAGE_ENCOUNTER_BUCKET",
                "encounters",
                "Folder in media storage for encounter packages",
            ),
            device_requests: DeviceRequestSettings::read(env),
            approvals: ApprovalSettings::read(env),
            encounters: EncounterSettings::read(env),
            care_plans: CarePlanSettings::read(env),
            dispenses: DispenseSettings::read(env),
            referrals: ReferralSettings::read(env),
            compositions: CompositionSettings::read(env),
        }
    }

    /// Every folder in media storage.
    pub fn buckets(&self) -> [&str; 10] {
        [
            &self.device_requests.bucket,
            &self.encounter_bucket,
            &self.care_plans.bucket,
            &self.care_plans.activity_bucket,
            &self.dispenses.bucket,
            &self.compositions.bucket,
            &self.referrals.bucket,
            &self.referrals.report_bucket,
            &self.referrals.procedure_bucket,
            &self.referrals.specimen_bucket,
        ]
    }
}

impl DeviceRequestSettings {
    fn read(env: &mut Reader) -> Self {
        env.section("Rules of device requests");
        Self {
            delay_input_days: env.number(
                "DEVICE_REQUEST_DELAY_INPUT",
                3,
                DAYS,
                "Days by which `authored_on` may lie in the past",
            ),
            dispense_period_days: env.number(
                "DEVICE_DISPENSE_PERIOD",
                90,
                DAYS,
                "Days to dispense, for a program without `dispense_period_day`",
            ),
            assistive_specialities: env.list(
                "ASSISTIVE_DEVICES_SPECIALITIES_ALLOWED",
                "",
                "Specialities that may order assistive devices; any, when empty",
            ),
            sms_enabled: env.flag(
                "DEVICE_REQUESTS_SMS_ENABLED",
                true,
                "Text the patient about requests without a program",
            ),
            created_sms: env.template(
                "CREATE_DEVICE_REQUEST_SMS_TEMPLATE",
                "Е-запит на медичні вироби {requisition}. Код погашення: {code}",
                template::REQUEST_WITH_CODE,
                "Takes `{requisition}`, and must have `{code}`",
            ),
            created_sms_without_code: env.template(
                "CREATE_DEVICE_REQUEST_SMS_TEMPLATE_WITHOUT_CODE",
                "Створено е-запит на медичні вироби {requisition}",
                template::REQUEST,
                "Takes `{requisition}`",
            ),
            in_error_sms: env.template(
                "MARK_IN_ERROR_DEVICE_REQUEST_SMS_TEMPLATE",
                "Е-запит на медичні вироби {requisition} позначено як внесений помилково",
                template::REQUEST,
                "Takes `{requisition}`",
            ),
            revoked_sms: env.template(
                "REVOKE_DEVICE_REQUEST_SMS_TEMPLATE",
                "Е-запит на медичні вироби {requisition} відкликано",
                template::REQUEST,
                "Takes `{requisition}`",
            ),
            completed_sms: env.template(
                "COMPLETE_DEVICE_REQUEST_SMS_TEMPLATE",
                "Е-запит на медичні вироби {requisition} виконано",
                template::REQUEST,
                "Takes `{requisition}`",
            ),
            bucket: env.text(
                "MEDIA_STORAGE_DEVICE_REQUEST_BUCKET",
                "device-requests",
                "Folder in media storage for device requests",
            ),
        }
    }
}

impl EncounterSettings {
    fn read(env: &mut Reader) -> Self {
        const LIFETIME_DAYS: i64 = 150 * 365;
        env.section("Rules of episodes and encounter packages");
        let days = |env: &mut Reader, name, default, about| env.number(name, default, 0..=100_000, about);
        Self {
            care_manager_types: env.words("ALLOWED_EPISODE_CARE_MANAGER_EMPLOYEE_TYPES", EMPLOYEE_TYPES,
                "DOCTOR,SPECIALIST,ASSISTANT,MED_COORDINATOR",
                "Employees who may be an episode's care manager",
            ),
            colleagues_manage_episodes: env.flag(
                "ALLOW_OTHER_LE_EMPLOYEES_TO_MANAGE_EPISODE",
                false,
                "Let any employee of its legal entity update, close or cancel an episode, and not only its care manager",
            ),
            encounter_days: days(env, "ENCOUNTER_MAX_DAYS_PASSED", 7, "Days by which an encounter's start may lie in the past"),
            condition_days: days(env, "CONDITION_MAX_DAYS_PASSED", LIFETIME_DAYS, "The same for a condition's `onset_date`"),
            observation_days: days(env, "OBSERVATION_MAX_DAYS_PASSED", LIFETIME_DAYS, "The same for an observation's `issued`"),
        }
    }
}

impl ApprovalSettings {
    fn read(env: &mut Reader) -> Self {
        env.section("Rules of approvals");
        let minutes = |env: &mut Reader, name, default, about| {
            TimeDelta::minutes(env.number(name, default, 0..=52_560_000, about))
        };
        Self {
            employee_types: env.words("CREATE_APPROVAL_ALLOWED_EMPLOYEE_TYPES", EMPLOYEE_TYPES, "DOCTOR,SPECIALIST,ASSISTANT", "Employees to whom an approval may be granted"),
            no_self_registration_age: env.number("NO_SELF_REGISTRATION_AGE", 16, 0..=150, "Below this age a confidant confirms"),
            full_legal_capacity_age: env.number("PERSON_FULL_LEGAL_CAPACITY_AGE", 18, 0..=150, "Below this age a confidant confirms, unless a document gives legal capacity"),
            legal_capacity_documents: env.list(
                "PERSON_LEGAL_CAPACITY_DOCUMENT_TYPES",
                "DIVORCE_CERTIFICATE,MARRIAGE_CERTIFICATE,STATE_REGISTER_EXTRACT,COURT_DECISION_LEGAL_CAPACITY,COURT_DECISION_DIVORCE,GUARDIANSHIP_DECISION_LEGAL_CAPACITY,LEGAL_CAPACITY_DOCUMENT",
                "Documents that give a minor legal capacity",
            ),
            unverified_ttl: TimeDelta::hours(env.number("APPROVAL_TTL_HOURS", 12, 0..=876_000, "Hours after which an unverified approval is deleted")),
            expiration: minutes(env, "APPROVAL_EXPIRATION", 129_600, "Minutes an approval lasts, unless one of the next four applies"),
            care_plan_expiration: minutes(env, "CARE_PLAN_APPROVAL_EXPIRATION", 525_600, "Minutes, for a care plan"),
            forbidden_group_expiration: minutes(env, "FORBIDDEN_GROUP_APPROVAL_EXPIRATION", 43_200, "Minutes, for a forbidden group"),
            diagnoses_group_expiration: minutes(env, "DIAGNOSES_GROUP_APPROVAL_EXPIRATION", 129_600, "Minutes, for a diagnoses group"),
            patient_expiration: minutes(env, "PATIENT_APPROVAL_EXPIRATION", 2880, "Minutes, for the whole patient"),
            code_length: env.number("OTP_CODE_LENGTH", 4, 4..=9, "Digits in a one-time code"),
            code_tries: env.number("MAX_ATTEMPTS", 3, 1..=10, "Tries at entering an approval's one-time code"),
            code_lifetime: minutes(env, "CODE_EXPIRATION_PERIOD_MINUTES", 15, "Minutes a code lasts"),
            codes_per_hour: env.number("APPROVAL_CODES_PER_HOUR", 20, 1..=1_000_000, "Approvals' codes and resent SMS of device requests and compositions, from one legal entity to one patient in an hour; further ones are refused with 429"),
            cancelled_sms: env.template("CANCEL_APPROVAL_SMS_TEMPLATE", "Дозвіл на доступ до ваших даних в системі eHealth скасовано", template::NONE, "Sent when an approval is cancelled"),
        }
    }
}
