//! A record that is being submitted, and the requirements for each kind.

use serde_json::Value;
use uuid::Uuid;

use crate::{
    base::{
        json::{Shapes, is_nothing},
        refusal::{Check, Refusal, Violation, require},
    },
    records::{Key, Kind, kind},
    service_request::answered_by,
};

/// The field for the episode in which the referral that a record fulfils was made.
pub const ORIGIN_EPISODE: &str = "origin_episode";

/// How a kind of record says where its information comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// It names an employee in this field or, if `primary_source` is false, has a `report_origin` instead.
    EmployeeOrReport(&'static str),
    /// As `EmployeeOrReport`, but it may name the employee as well as the `report_origin`.
    EmployeeWithReport(&'static str),
    /// It has no `primary_source`, and names only the employee who recorded it.
    Recorder,
}

pub struct MemberRequirements {
    /// The field that names its encounter.
    pub link: &'static str,
    pub origin: Origin,
    /// The field that names the employee who recorded it.
    pub recorder: Option<&'static str>,
    /// Paths of the times and periods that may not lie in the future.
    pub past: &'static [&'static str],
    /// The fields that the server fills in, whatever was signed.
    pub added: &'static [&'static str],
}

impl MemberRequirements {
    pub fn of(kind: &Kind) -> Self {
        use Origin::*;
        const EFFECTIVE: &[&str] = &["effective_date_time", "effective_period"];
        let sourced =
            |field, past| Self { link: "context", origin: EmployeeOrReport(field), recorder: None, past, added: &[] };
        let recorded = |field, past| Self { origin: Recorder, recorder: Some(field), ..sourced(field, past) };
        let (link, recorder) = ("encounter", Some("recorded_by"));
        match kind.name {
            "condition" | "medication_statement" => sourced("asserter", &["asserted_date"]),
            "observation" => sourced("performer", EFFECTIVE),
            "allergy_intolerance" => sourced("asserter", &["onset_date_time", "asserted_date", "last_occurrence"]),
            "immunization" => Self { added: &["reactions"], ..sourced("performer", &["date"]) },
            "diagnostic_report" => Self {
                link,
                recorder,
                added: &[ORIGIN_EPISODE],
                ..sourced("performer", &["issued", "effective_date_time", "effective_period"])
            },
            "procedure" => Self {
                link,
                recorder,
                added: &[ORIGIN_EPISODE],
                ..sourced("performer", &["performed_date_time", "performed_period"])
            },
            "device" => recorded("recorder", &["manufacture_date"]),
            "risk_assessment" => recorded("performer", &["asserted_date"]),
            "medication_administration" => {
                Self { added: &["managing_organization"], ..recorded("performer", &["performed_date_time"]) }
            }
            "clinical_impression" => Self { link, ..recorded("assessor", EFFECTIVE) },
            "specimen" => {
                let past = &["collection.collected_date_time", "collection.collected_period", "received_time"];
                Self { added: &["subject", "accession_identifier"], ..recorded("registered_by", past) }
            }
            "device_dispense" => Self {
                link,
                origin: EmployeeWithReport("performer"),
                added: &["subject"],
                ..sourced("performer", &["when_handed_over"])
            },
            "device_association" => recorded("recorder", &["association_date", "recorded"]),
            _ => Self { link, ..recorded("recorder", &["identified_date_time"]) },
        }
    }
}

/// The fields that hold a bare code: the kind, the field and its dictionary.
pub const CODED_FIELDS: &[(&str, &str, &str)] = &[
    ("condition", "clinical_status", "eHealth/condition_clinical_statuses"),
    ("condition", "verification_status", "eHealth/condition_verification_statuses"),
    ("allergy_intolerance", "clinical_status", "eHealth/allergy_intolerance_clinical_statuses"),
    ("allergy_intolerance", "verification_status", "eHealth/allergy_intolerance_verification_statuses"),
    ("allergy_intolerance", "type", "eHealth/allergy_intolerance_types"),
    ("allergy_intolerance", "category", "eHealth/allergy_intolerance_categories"),
    ("allergy_intolerance", "criticality", "eHealth/allergy_intolerance_criticalities"),
    // The official name lacks a letter.
    ("medication_statement", "status", "eHealth/medication_satement_statuses"),
    ("device", "status", "eHealth/device_statuses"),
    ("device_association", "status", "device_association_statuses"),
    ("detected_issue", "status", "detected_issue_statuses"),
];

#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub kind: &'static Kind,
    pub id: Uuid,
    /// Its place in the package's list of its kind.
    pub index: usize,
    /// Its JSON path, if it stands in no such list.
    single_at: Option<&'static str>,
    pub data: &'a Value,
}

impl<'a> Member<'a> {
    /// The members in `content`, which must have passed its schema. They are grouped by kind, each kind in the order
    /// given.
    pub fn all_in(content: &'a Value) -> Vec<Self> {
        let of_kind = |kind: &'static Kind| {
            let listed = content[kind.plural].items().iter().enumerate();
            listed.filter_map(move |(index, data)| {
                Some(Self { kind, id: data["id"].uuid()?, index, single_at: None, data })
            })
        };
        kind::members().flat_map(of_kind).collect()
    }

    /// The one record at `root` of the content, which must have passed its schema.
    pub fn single(kind: &'static Kind, root: &'static str, data: &'a Value) -> Self {
        Self { kind, id: data["id"].uuid().unwrap_or_default(), index: 0, single_at: Some(root), data }
    }

    pub fn count_in(content: &Value) -> usize {
        kind::members().map(|of| content[of.plural].items().len()).sum()
    }

    pub fn key(self) -> Key {
        (self.kind, self.id)
    }

    /// The member's JSON path in the signed content.
    pub fn root(self) -> String {
        self.single_at.map_or_else(|| format!("$.{}[{}]", self.kind.plural, self.index), str::to_owned)
    }

    /// Takes it out of a copy of the content.
    pub fn take_from(self, content: &mut Value) -> Value {
        match self.single_at {
            Some(root) => root.split('.').skip(1).fold(content, |outer, name| &mut outer[name]).take(),
            None => content[self.kind.plural][self.index].take(),
        }
    }

    /// The JSON path of one of its fields.
    pub fn path(self, field: &str) -> String {
        format!("{}.{field}", self.root())
    }

    /// The value at `path`, which may name a nested field with dots.
    pub fn field(self, path: &str) -> &'a Value {
        path.split('.').fold(self.data, |outer, name| &outer[name])
    }

    pub fn has(self, field: &str) -> bool {
        !is_nothing(&self.data[field])
    }

    /// Refuses if it has none of these fields. `within` is empty, or the path of the object that has them with a dot before it.
    pub fn has_one_of(self, within: &str, fields: &[&str]) -> Check {
        let holder = within.split('.').skip(1).fold(self.data, |outer, name| &outer[name]);
        let has_any = fields.iter().any(|name| !is_nothing(&holder[name]));
        require(has_any, || Refusal::listing(Violation::of_choice(|| self.root() + within, fields, |_| false, true)))
    }

    /// The service request that it answers.
    pub fn answered(self) -> Option<Key> {
        answered_by(self.kind, self.data)
    }

    /// For a condition: each reference given as evidence, with its indexes `(i, j)` in `evidences[i].details[j]`.
    pub fn evidence(self) -> impl Iterator<Item = ((usize, usize), &'a Value)> {
        self.data["evidences"].items().iter().enumerate().flat_map(|(outer, evidence)| {
            evidence["details"].items().iter().enumerate().map(move |(inner, detail)| ((outer, inner), detail))
        })
    }
}
