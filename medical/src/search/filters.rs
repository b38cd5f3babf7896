//! What each kind of record can be searched by, as one table.

use std::{collections::HashMap, sync::LazyLock};

use Test::*;

use crate::records::{
    ENTERED_IN_ERROR,
    kind::{self, CARE_PLAN, DIAGNOSTIC_REPORT, ENCOUNTER, EPISODE, Kind},
    statuses_of,
};

#[derive(Clone, Copy, Debug)]
pub struct Filter {
    /// The query parameter's names, separated by spaces. Official descriptions and clients do not always agree on one.
    names: &'static str,
    pub test: Test,
    /// The fields that it looks at, as dotted paths separated by spaces. A path that meets a list goes into every item.
    paths: &'static str,
    /// The only values that a record can have there, separated by spaces. Empty if it can have any.
    words: &'static str,
    /// Its index among the filters of its kind.
    pub(super) slot: u8,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Test {
    /// A status, a name or a number, in any letter case.
    Word,
    /// As `Word`, for any of several values separated by commas.
    Words,
    /// A text that contains the given value.
    Part,
    /// `true` or `false`.
    Flag,
    /// A code of a coding or of a concept.
    Code,
    Codes,
    /// An id, or a reference to it.
    Id,
    /// As `Id`, but also matches a record that is inside the one with this id, or is based on it or on something inside
    /// it.
    Inside(&'static Kind),
    /// The device request that the record fills is inside the given episode, and the user may read that request.
    OrderedIn,
    /// The legal entity that the record names or, if it names none, its container's, provided the user may know that.
    Owner,
    /// A moment between `NAME_from` and `NAME_to`, or a period that overlaps them.
    Range,
    /// As `Range`, but a record without the field is judged by the time when it was stored.
    Inserted,
    /// A moment on this day, or a period that overlaps it.
    Day,
    /// The code that an encounter names in its first field or, if it names none, the speciality of the employee in the second.
    Speciality,
    /// The patient's id. The URL names the patient already, so this matches every record or none.
    Patient,
}

impl Filter {
    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.names.split(' ')
    }

    /// Whether these top-level fields of a record are all that it needs.
    pub fn looks_only_at(&self, fields: &[&str]) -> bool {
        let is_among_them = |path: &str| path.split('.').next().is_some_and(|field| fields.contains(&field));
        !self.paths.is_empty() && self.paths().all(is_among_them)
    }

    pub fn paths(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.paths.split(' ').filter(|path| !path.is_empty())
    }

    /// The values that may be asked for, if only some may.
    pub fn words(&self) -> Option<Vec<&'static str>> {
        let in_error = (self.names == "status").then_some(ENTERED_IN_ERROR);
        (!self.words.is_empty()).then(|| self.words.split(' ').chain(in_error).collect())
    }

    pub const fn among(self, words: &'static str) -> Self {
        Self { words, ..self }
    }

    pub const fn called(self, names: &'static str) -> Self {
        Self { names, ..self }
    }

    pub const fn at(self, paths: &'static str) -> Self {
        Self { paths, ..self }
    }
}

/// A filter that looks at the fields with the same names as its query parameter, unless [`Filter::at`] gives others.
pub const fn by(names: &'static str, test: Test) -> Filter {
    Filter { names, test, paths: names, words: "", slot: 0 }
}

const STATUS: Filter = by("status", Word);
const CODE: Filter = by("code", Code);
const SERVICE: Filter = by("code", Id);
const BASED_ON: Filter = by("based_on", Id);
const ISSUED: Filter = by("issued", Range);
const ASSERTED: Filter = by("asserted_date", Range);
const INSERTED: Filter = by("inserted_at", Inserted);
const PERIOD_START: Filter = by("period_start", Range).at("period.start");
const PERIOD_END: Filter = by("period_end", Range).at("period.end");
const IN_ENCOUNTER: Filter = by("encounter_id", Inside(ENCOUNTER)).at("");
const IN_EPISODE: Filter = by("episode_id", Inside(EPISODE)).at("");
const CONTEXT_EPISODE: Filter = by("context_episode_id", Inside(EPISODE));
const ORIGIN_EPISODE: Filter = by("origin_episode_id", Id).at("origin_episode origin_episode_id");
const RECORDER: Filter = by("recorder", Id);
const RECORDERS_CLINIC: Filter =
    by("recorder_legal_entity_id", Owner).at("recorder_legal_entity_id recorder_legal_entity");
const OWNER: Filter = by("managing_organization_id", Owner).at("managing_organization");

/// Every kind also has [`OWNER`], and every member of a package [`IN_ENCOUNTER`] and [`IN_EPISODE`].
#[rustfmt::skip]
const TABLE: &[(&str, &[Filter])] = &[
    ("episode_of_care", &[STATUS, by("period", Range), PERIOD_START, PERIOD_END, CODE.at("current_diagnoses.code")]),
    ("encounter", &[
        STATUS, IN_EPISODE, ORIGIN_EPISODE, PERIOD_START, PERIOD_END, by("date", Range).at("date period"),
        by("class", Code), by("type", Code), by("performer_speciality", Speciality).at("performer_speciality performer"),
        by("incoming_referral_id incoming_referral", Id).at("incoming_referral"),
    ]),
    ("care_plan", &[
        STATUS, BASED_ON, by("part_of", Id), by("requisition", Word), by("category", Code), by("addresses", Code),
        by("period_date", Day).at("period"), by("encounter_id", Id).at("encounter"), by("legal_entity_id", Owner).at(""),
    ]),
    ("activity", &[STATUS.at("detail.status"), by("kind", Word).at("detail.kind").among("device_request service_request medication_request"), by("author", Id)]),
    ("service_request", &[
        STATUS, SERVICE, IN_EPISODE, by("requester_legal_entity", Id), by("used_by_legal_entity", Id),
        by("care_plan_id", Inside(CARE_PLAN)).at(""),
    ]),
    ("device_request", &[
        STATUS, CODE, BASED_ON, CONTEXT_EPISODE, by("code_reference", Id), by("requester", Id), by("encounter", Id),
        by("program", Id), by("requester_legal_entity", Id), by("performer", Id), by("priority", Word),
        by("context_care_plan_id", Inside(CARE_PLAN)), by("authored_on", Range),
        by("occurrence_period_start", Range).at("occurrence_period.start"),
        by("occurrence_period_end", Range).at("occurrence_period.end"),
    ]),
    ("composition", &[
        STATUS, IN_ENCOUNTER, CONTEXT_EPISODE, by("type", Code), by("category", Code), by("title", Word),
        by("author", Id), by("attester", Id).at("attester.party"), by("custodian", Id),
        by("date", Range), by("date", Day), by("patient_id", Patient).at(""),
    ]),
    ("condition", &[CODE, by("onset_date", Range)]),
    ("observation", &[
        CODE, ISSUED, by("diagnostic_report_id", Inside(DIAGNOSTIC_REPORT)).at(""),
        by("device_id", Id).at("device"), by("specimen_id", Id).at("specimen"),
    ]),
    ("diagnostic_report", &[
        STATUS, SERVICE, ISSUED, BASED_ON, CONTEXT_EPISODE, ORIGIN_EPISODE, by("category", Code),
        by("specimen_id", Id).at("specimens"), by("managing_organization", Owner),
    ]),
    ("procedure", &[
        STATUS, SERVICE, BASED_ON, ORIGIN_EPISODE, by("id", Id), by("category", Code), by("recorded_by", Id),
        by("used_reference_id", Id).at("used_references"), by("device_id", Id).at("focal_device.manipulated"),
        by("managing_organization", Owner), by("performed_date_time", Range),
        by("performed_period_start", Range).at("performed_period.start"),
        by("performed_period_end", Range).at("performed_period.end"),
    ]),
    ("allergy_intolerance", &[CODE, by("onset_date_time", Range)]),
    ("immunization", &[by("vaccine_code code", Code).at("vaccine_code"), by("date", Range)]),
    ("device", &[
        INSERTED, ASSERTED, RECORDER, RECORDERS_CLINIC, by("status", Words), by("type", Codes), by("definition", Words).at("definition.identifier.value"),
        by("model_number", Word), by("manufacturer", Word), by("serial_number", Word), by("name", Word).at("name.value"),
    ]),
    ("risk_assessment", &[CODE, ASSERTED]),
    ("medication_statement", &[ASSERTED, by("medication_code", Code)]),
    ("medication_administration", &[
        STATUS, ASSERTED, by("medication_code", Code), by("category_code", Code).at("category"),
        by("medication_request_id", Id).at("request"), by("performed_date", Range).at("performed_date_time"),
    ]),
    ("clinical_impression", &[STATUS, CODE, by("effective_date", Range).at("effective_date_time effective_period")]),
    ("specimen", &[
        STATUS, by("type", Code), by("registered_by", Id), by("parent", Id), by("request", Id),
        by("encounter", Inside(ENCOUNTER)).at(""),
        by("collected", Range).at("collection.collected_date_time collection.collected_period"),
        by("container_identifier", Word).at("container.identifier"), by("container_type", Code).at("container.type"),
    ]),
    ("device_dispense", &[
        STATUS, BASED_ON, INSERTED, by("encounter", Inside(ENCOUNTER)).at(""),
        // The official description gives these two the reverse of their meanings in other kinds.
        by("context_episode_id", OrderedIn).at(""), by("origin_episode_id", Inside(EPISODE)).at(""),
        by("location", Id), by("performer", Id), by("performer_legal_entity", Id), by("part_of", Id), by("program", Id),
        by("when_handed_over", Range), by("device_code", Code).at("details.device_code"), by("device", Id).at("details.device"),
    ]),
    ("device_association", &[
        INSERTED, RECORDER, RECORDERS_CLINIC, by("status", Words), by("device_id", Id).at("device"), by("body_site", Codes),
        by("association_date", Range), by("recorded", Range),
    ]),
    ("detected_issue", &[
        INSERTED, RECORDER, RECORDERS_CLINIC, by("status", Words), by("device_id", Id).at("subject"),
        by("identified_date_time", Range),
    ]),
];

pub fn of(kind: &Kind) -> &'static [Filter] {
    static BY_KIND: LazyLock<HashMap<&str, Vec<Filter>>> =
        LazyLock::new(|| kind::ALL.iter().map(|kind| (kind.name, completed(kind))).collect());
    BY_KIND.get(kind.name).map_or(&[], Vec::as_slice)
}

/// The kind's filter that has this name.
pub fn named(kind: &Kind, name: &str) -> Option<Filter> {
    of(kind).iter().copied().find(|filter| filter.names().any(|own| own == name))
}

fn completed(kind: &Kind) -> Vec<Filter> {
    let own = TABLE.iter().filter(|(name, _)| *name == kind.name).flat_map(|(_, filters)| filters.iter().copied());
    let of_members = [IN_ENCOUNTER, IN_EPISODE].into_iter().filter(|_| kind.is_member);
    // The kinds that take several statuses at once are those whose statuses are an imported dictionary.
    let is_status = |filter: &Filter| filter.names == "status" && filter.test == Word;
    let own = own.map(|filter| if is_status(&filter) { filter.among(statuses_of(kind.name)) } else { filter });
    own.chain(of_members).chain([OWNER]).zip(0..).map(|(filter, slot)| Filter { slot, ..filter }).collect()
}

/// Lists are sorted by this field, newest first.
pub fn order_field(kind: &Kind) -> &'static str {
    if kind == kind::DEVICE_REQUEST { "authored_on" } else { "inserted_at" }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_has_a_row_for_each_kind() {
        assert_eq!(Vec::from_iter(TABLE.iter().map(|row| row.0)), Vec::from_iter(kind::ALL.iter().map(|of| of.name)));
    }
}
