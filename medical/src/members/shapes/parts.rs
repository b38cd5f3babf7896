//! What the shapes of several kinds have in common.

use crate::base::schema::{
    Field,
    Schema::{self, DateTime, Moment, Number, Positive, Text},
    at_most_one, concept_in, list, list_of, object, one_of, optional, reference, required,
};

/// One employee, or a list of them. A rule checks each.
pub const PEOPLE: Schema = Schema::LeftToRule("object array");
pub const UCUM: &str = "eHealth/ucum/units";
pub const COUNT: Schema = Positive(&Schema::Integer);

/// Joins fields that come singly with those that come in groups, such as alternatives.
pub fn with(fields: impl IntoIterator<Item = Field>, more: impl IntoIterator<Item = Field>) -> Vec<Field> {
    fields.into_iter().chain(more).collect()
}

pub fn status(allowed: &[&'static str]) -> Field {
    required("status", one_of(allowed))
}

pub fn text(name: &'static str) -> Field {
    optional(name, Text)
}

/// A CodeableConcept of one dictionary.
pub fn code_of(system: &'static str) -> Schema {
    concept_in(&[system])
}

pub fn link(name: &'static str, kinds: &[&'static str]) -> Field {
    optional(name, reference(kinds))
}

pub fn links(name: &'static str, kinds: &[&'static str]) -> Field {
    optional(name, list(reference(kinds)))
}

pub fn at_least_one(item: Schema) -> Schema {
    list_of(1, usize::MAX, item)
}

pub fn period() -> Schema {
    object([required("start", DateTime), optional("end", DateTime)])
}

pub fn closed_period() -> Schema {
    object([required("start", DateTime), required("end", DateTime)])
}

pub fn effective(period: Schema) -> [Field; 2] {
    at_most_one([("effective_date_time", DateTime), ("effective_period", period)])
}

fn comparator() -> Field {
    optional("comparator", one_of(&[">", ">=", "=", "<=", "<"]))
}

/// A measurement, which may have any sign.
pub fn quantity() -> Schema {
    amount(Number, UCUM)
}

/// A dose or an age, whose unit may be only named, or left out. A rule checks that `system` and `code` come together.
pub fn loose_amount(value: Schema, units: &'static str) -> Schema {
    object([required("value", value), comparator(), text("unit"), optional("system", one_of(&[units])), text("code")])
}

/// How much there is of something, in a unit of this dictionary.
pub fn amount(value: Schema, units: &'static str) -> Schema {
    object(with([required("value", value), comparator()], unit(units)))
}

/// As [`amount`], but never "more than" or "less than".
pub fn count(units: &'static str) -> Schema {
    object(with([required("value", COUNT), optional("comparator", one_of(&["="]))], unit(units)))
}

fn unit(units: &'static str) -> [Field; 3] {
    [required("system", one_of(&[units])), required("code", Text), text("unit")]
}

pub fn range() -> Schema {
    object([required("low", quantity()), required("high", quantity())])
}

pub fn ratio(part: Schema) -> Schema {
    object([required("numerator", part.clone()), required("denominator", part)])
}

pub fn paper_referral() -> Schema {
    object([
        required("requester_legal_entity_edrpou", Text),
        required("requester_employee_name", Text),
        required("service_request_date", Moment),
        text("requester_legal_entity_name"),
        text("requisition"),
        text("note"),
    ])
}

/// The fields of a report or a procedure that say which service it was, who asked for it, and where it was done.
pub fn service() -> [Field; 5] {
    [
        required("code", reference(&["service"])),
        link("based_on", &["service_request"]),
        optional("paper_referral", paper_referral()),
        link("division", &["division"]),
        links("used_references", &["equipment"]),
    ]
}
