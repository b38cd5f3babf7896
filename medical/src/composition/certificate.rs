//! What the print form shows of a composition. It has none of the sections, which hold the medical findings.

use anyhow::Result;
use serde_json::Value;

use super::{CATEGORIES, Composition, TYPES};
use crate::{
    Facts, Reader,
    base::{json::Shapes, time::day_of},
    names::Staff,
    records::Status,
    registry::{Catalog, Identity, LegalEntity, Party},
};

/// Every text is ready to be shown, and is empty if it is not known.
pub struct Certificate {
    pub title: String,
    pub kind: String,
    pub category: String,
    pub date: String,
    pub status: String,
    pub is_in_error: bool,
    pub patient: String,
    pub custodian: String,
    pub attesters: String,
    /// Each has a name and a value.
    pub events: Vec<(String, String)>,
    pub extensions: Vec<(String, String)>,
}

impl Composition<'_> {
    pub async fn certificate(self, facts: Facts<'_>, reader: &mut Reader<'_>) -> Result<Certificate> {
        let (catalog, data) = (facts.catalog, &self.0.data);
        let Identity { last_name, first_name, second_name, .. } =
            reader.entry(facts.patient.key.id).await?.unwrap_or_default();
        let custodian: Option<LegalEntity> = reader.entries(self.custodian().as_slice()).await?.pop();
        let attesters = Vec::from_iter(data["attester"].items().iter().map(|attester| &attester["party"]));
        let staff = Staff::read(facts, reader, Vec::from_iter(attesters.iter().filter_map(|it| it.ref_id()))).await?;
        let attester =
            |named: &&Value| as_signed(named, named.ref_id().and_then(|id| staff.party(id)).map(Party::name));
        let event = |event: &Value| {
            let bound = |word, field| {
                Some(day(&event["period"][field])).filter(|it| !it.is_empty()).map(|it| format!("{word} {it}"))
            };
            (
                labels(catalog, &event["code"]),
                joined([bound("з", "start"), bound("до", "end")].into_iter().flatten(), " "),
            )
        };
        Ok(Certificate {
            title: self.title().to_owned(),
            kind: label(catalog, TYPES, self.type_code()),
            category: label(catalog, CATEGORIES, self.category_code()),
            date: day(&data["date"]),
            status: match self.0.state() {
                Status::Final => "Остаточний".to_owned(),
                Status::EnteredInError => "Внесений помилково".to_owned(),
                _ => label(catalog, "COMPOSITION_STATUS", self.0.status()),
            },
            is_in_error: self.0.is_in_error(),
            patient: joined([last_name, first_name, second_name].into_iter().flatten(), " "),
            custodian: as_signed(&data["custodian"], custodian.map(|it| it.shown_name().to_owned())),
            attesters: joined(attesters.iter().map(attester), ", "),
            events: data["event"].items().iter().map(event).collect(),
            extensions: data["extension"].items().iter().map(|it| extension(catalog, it)).collect(),
        })
    }
}

/// The name that the record has, since the registry's may have changed. An imported record may have none.
fn as_signed(reference: &Value, in_registry: Option<String>) -> String {
    let own = Some(reference["display_value"].text()).filter(|name| !name.is_empty());
    own.map(str::to_owned).or(in_registry).unwrap_or_default()
}

/// A GET of the official API, and so an import, spells these fields in camel case.
fn extension(catalog: &Catalog, extension: &Value) -> (String, String) {
    let field = |holder: &Value, names: [&str; 2]| {
        names.into_iter().find_map(|name| holder.get(name)).cloned().unwrap_or_default()
    };
    let concept = |holder| field(holder, ["value_codeable_concept", "valueCodeableConcept"]);
    let detail = |detail| match field(detail, ["value_decimal", "valueDecimal"]) {
        Value::Number(number) => number.to_string(),
        _ => labels(catalog, &concept(detail)),
    };
    let condition = concept(extension);
    (
        labels(catalog, condition.get("code").unwrap_or(&condition)),
        joined(condition["extension"].items().iter().map(detail), ", "),
    )
}

fn labels(catalog: &Catalog, concept: &Value) -> String {
    joined(concept.codings().iter().map(|coding| label(catalog, &coding.system, &coding.code)), ", ")
}

/// The code itself, if it has no label.
fn label(catalog: &Catalog, dictionary: &str, code: &str) -> String {
    let label = catalog.dictionary(dictionary).ok().and_then(|dictionary| dictionary.values.get(code));
    label.map(String::as_str).filter(|label| !label.is_empty()).unwrap_or(code).to_owned()
}

fn day(moment: &Value) -> String {
    moment.moment().map(|at| day_of(at).format("%d.%m.%Y").to_string()).unwrap_or_default()
}

fn joined(parts: impl Iterator<Item = String>, between: &str) -> String {
    Vec::from_iter(parts.filter(|part| !part.is_empty())).join(between)
}
