//! The shapes of a package's members, after the official description. A member has no other fields.

mod care;
mod devices;
mod findings;
mod parts;

pub use parts::{PEOPLE, paper_referral};

use super::member::{MemberRequirements, Origin};
use crate::{
    base::json::RESOURCES,
    base::schema::{Field, Schema, concept_in, object, optional, reference, required},
    records::Kind,
};

pub fn of(kind: &Kind) -> Schema {
    let requirements = MemberRequirements::of(kind);
    let mut fields = vec![required("id", Schema::Uuid), required(requirements.link, reference(&["encounter"]))];
    let recorder = |field| required(field, if field == "performer" { PEOPLE } else { reference(&["employee"]) });
    fields.extend(requirements.recorder.map(recorder));
    if let Origin::EmployeeOrReport(field) | Origin::EmployeeWithReport(field) = requirements.origin {
        let origins: &[_] = match kind.name {
            "immunization" => &["eHealth/immunization_report_origins", "eHealth/report_origins"],
            _ => &["eHealth/report_origins"],
        };
        fields.extend([
            required("primary_source", Schema::Boolean),
            optional(field, PEOPLE),
            optional("report_origin", concept_in(origins)),
        ]);
    }
    fields.extend(requirements.added.iter().map(|field| optional(field, Schema::LeftToRule("object array string"))));
    fields.extend(match kind.name {
        "condition" => findings::condition(),
        "observation" => findings::observation(),
        "diagnostic_report" => findings::diagnostic_report(),
        "allergy_intolerance" => findings::allergy_intolerance(),
        "risk_assessment" => findings::risk_assessment(),
        "clinical_impression" => findings::clinical_impression(),
        "procedure" => care::procedure(),
        "immunization" => care::immunization(),
        "medication_statement" => care::medication_statement(),
        "medication_administration" => care::medication_administration(),
        "specimen" => care::specimen(),
        "device" => devices::device(),
        "device_association" => devices::association(),
        "device_dispense" => devices::dispense(),
        _ => devices::detected_issue(),
    });
    object(fields)
}

/// The shape outside an encounter: without its link to one and the `left_out` fields, and with `own` in place of their namesakes.
pub fn alone(kind: &Kind, left_out: &[&str], own: impl IntoIterator<Item = Field>) -> Schema {
    of(kind).without(&[left_out, &[MemberRequirements::of(kind).link]].concat()).with(own)
}

/// The dictionaries that a shape names.
pub fn dictionaries_in(schema: &Schema) -> Vec<&'static str> {
    schema.systems().into_iter().filter(|name| *name != RESOURCES).collect()
}
