//! Which types of episode and encounter go with which legal entities and employees. An imported configuration replaces
//! one row of a table.

use anyhow::Result;

use super::Catalog;
use crate::base::spelling::{is_among, same_word};

pub struct TypeTable {
    /// The name of the configuration that replaces a row.
    pub name: &'static str,
    /// The one key in that configuration's `for`.
    pub subject: &'static [&'static str],
    /// The built-in rows: subjects, and the values that they allow. Both are separated by spaces.
    defaults: &'static [(&'static str, &'static str)],
}

const PRIMARY_CARE_EPISODES: &str = "TREATMENT PREVENTION PALLIATIVE_CARE PHC";
const SPECIALISED_EPISODES: &str = "TREATMENT PREVENTION PALLIATIVE_CARE DG REHAB CONDITIONING";
const USUAL_ENCOUNTERS: &str = "service_delivery_location virtual home field intervention";

pub const EPISODES_BY_LEGAL_ENTITY: TypeTable = TypeTable {
    name: "LEGAL_ENTITY_EPISODE_TYPES",
    subject: &["type"],
    defaults: &[("PRIMARY_CARE MSP MSP_PHARMACY", PRIMARY_CARE_EPISODES), ("OUTPATIENT", SPECIALISED_EPISODES)],
};

pub const EPISODES_BY_EMPLOYEE: TypeTable = TypeTable {
    name: "EMPLOYEE_EPISODE_TYPES",
    subject: &["type"],
    defaults: &[
        ("DOCTOR", PRIMARY_CARE_EPISODES),
        ("SPECIALIST", SPECIALISED_EPISODES),
        ("ASSISTANT", "PREVENTION"),
        ("MED_COORDINATOR", "TREATMENT DG"),
    ],
};

pub const CLASSES_BY_LEGAL_ENTITY: TypeTable = TypeTable {
    name: "LEGAL_ENTITY_ENCOUNTER_CLASSES",
    subject: &["type"],
    defaults: &[("PRIMARY_CARE MSP", "PHC"), ("OUTPATIENT", "AMB INPATIENT")],
};

pub const CLASSES_BY_EMPLOYEE: TypeTable = TypeTable {
    name: "PERFORMER_EMPLOYEE_ENCOUNTER_CLASSES",
    subject: &["type"],
    defaults: &[
        ("DOCTOR", "PHC"),
        ("SPECIALIST", "AMB INPATIENT"),
        ("ASSISTANT", "PHC AMB INPATIENT"),
        ("MED_COORDINATOR", "AMB"),
    ],
};

pub const CLASSES_BY_EPISODE: TypeTable = TypeTable {
    name: "EPISODE_TYPE_ENCOUNTER_CLASSES",
    subject: &["type"],
    defaults: &[
        ("TREATMENT PREVENTION PALLIATIVE_CARE", "PHC AMB INPATIENT"),
        ("DG REHAB", "AMB INPATIENT"),
        ("PHC", "PHC"),
        ("CONDITIONING", "INPATIENT"),
    ],
};

pub const ENCOUNTERS_BY_CLASS: TypeTable = TypeTable {
    name: "ENCOUNTER_CLASS_ENCOUNTER_TYPES",
    subject: &["class"],
    defaults: &[
        ("PHC AMB", USUAL_ENCOUNTERS),
        ("AMB INPATIENT", "patient_identity concilium"),
        ("INPATIENT", "service_delivery_location intervention discharge"),
    ],
};

pub const ENCOUNTERS_BY_EMPLOYEE: TypeTable = TypeTable {
    name: "PERFORMER_EMPLOYEE_ENCOUNTER_TYPES",
    subject: &["type"],
    defaults: &[
        ("DOCTOR SPECIALIST", USUAL_ENCOUNTERS),
        ("SPECIALIST", "patient_identity concilium discharge covid"),
        ("ASSISTANT", "intervention"),
        ("MED_COORDINATOR", "service_delivery_location virtual"),
    ],
};

impl TypeTable {
    /// Whether the row for `subject` lists `value`. `None` if there is no such row.
    pub fn row_has(&self, catalog: &Catalog, subject: &str, value: &str) -> Result<Option<bool>> {
        if let Some(imported) = catalog.configuration::<Vec<String>>(self.name, &[(self.subject[0], subject)])? {
            return Ok(Some(is_among(value, &imported)));
        }
        let lists = |words: &str, word| words.split(' ').any(|listed| same_word(listed, word));
        let rows = self.defaults.iter().filter(|(subjects, _)| lists(subjects, subject));
        Ok(rows.map(|(_, values)| lists(values, value)).max())
    }

    /// A subject with no row is allowed nothing.
    pub fn allows(&self, catalog: &Catalog, subject: &str, value: &str) -> Result<bool> {
        Ok(self.row_has(catalog, subject, value)? == Some(true))
    }
}
