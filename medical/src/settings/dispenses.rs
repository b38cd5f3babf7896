//! The parameters of device dispenses.

use bigdecimal::BigDecimal;
use chrono::TimeDelta;

use super::Reader;
use crate::base::words::LEGAL_ENTITY_TYPES;

#[derive(Clone)]
pub struct DispenseSettings {
    pub legal_entity_types: Vec<String>,
    pub time_to_complete: TimeDelta,
    pub tolerance: BigDecimal,
    pub deviation: BigDecimal,
    pub needs_licence: bool,
    pub bucket: String,
}

impl DispenseSettings {
    pub(super) fn read(env: &mut Reader) -> Self {
        env.section("Rules of device dispenses");
        Self {
            legal_entity_types: env.words(
                "DEVICE_DISPENSE_LE_TYPES",
                LEGAL_ENTITY_TYPES,
                "PHARMACY,MSP_PHARMACY",
                "Legal entities that may qualify a request and dispense it",
            ),
            time_to_complete: TimeDelta::minutes(env.number(
                "DEVICE_DISPENSE_TTL_MINUTES",
                60,
                1..=525_600,
                "Minutes after which a dispense that is still `in_progress` becomes `unknown`",
            )),
            tolerance: env.number(
                "DEVICE_DISPENSE_TOLERANCE",
                BigDecimal::new(1.into(), 2),
                0.into()..=100.into(),
                "Hryvnias by which a discount may exceed the reimbursement",
            ),
            deviation: env.number(
                "DEVICE_DISPENSE_DEVIATION",
                BigDecimal::new(1.into(), 1),
                0.into()..=1.into(),
                "The share of the reimbursement by which a discount may fall short of it",
            ),
            needs_licence: env.flag(
                "DEVICE_DISPENSE_DIVISION_DLS_VERIFY",
                false,
                "A division must be `dls_verified`, unless the program has `skip_dispense_division_dls_verify`",
            ),
            bucket: env.text(
                "MEDIA_STORAGE_DEVICE_DISPENSE_BUCKET",
                "device-dispenses",
                "Folder in media storage for device dispenses",
            ),
        }
    }
}
