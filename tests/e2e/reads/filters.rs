//! Every filter of every search finds the record that it should, and no other.

use std::collections::BTreeSet;

use reqwest::Method;

use super::add_far_visit;
use crate::support::*;

/// A kind, its path, and its filters as `parameter:shape:field`. The field is named as the parameter if it is left out,
/// and `[]` marks a list. A shape `moment` or `period` stands for `_from` and `_to`. Shapes `encounter`, `episode` and
/// `clinic` go by where the record lies.
#[rustfmt::skip]
const SEARCHES: &[(&str, &str, &str)] = &[
    ("episode_of_care", "episodes", "status:word period:period period_start:moment:period.start period_end:moment:period.end \
        code:concept:current_diagnoses[].code"),
    ("encounter", "encounters", "status:word class:coding type:concept performer_speciality:concept date:moment \
        period_start:moment:period.start period_end:moment:period.end episode_id:episode origin_episode_id:link:origin_episode \
        incoming_referral:link incoming_referral_id:link:incoming_referral"),
    ("care_plan", "care_plans", "status:word based_on:link part_of:link requisition:word period_date:day:period \
        encounter_id:link:encounter legal_entity_id:clinic category:concept addresses:concept:addresses[]"),
    ("activity", "care_plans/{care_plan_id}/activities", "status:word:detail.status kind:word:detail.kind author:link"),
    ("service_request", "service_requests", "status:word code:link episode_id:episode requester_legal_entity:link \
        used_by_legal_entity:link care_plan_id:plan:based_on[]"),
    ("device_request", "device_requests", "status:word code:concept code_reference:link requester:link encounter:link program:link \
        authored_on:moment requester_legal_entity:link context_episode_id:episode context_care_plan_id:plan:based_on[] \
        based_on:link:based_on[] priority:word performer:link occurrence_period_start:moment:occurrence_period.start \
        occurrence_period_end:moment:occurrence_period.end"),
    ("composition", "compositions/search", "status:word type:concept category:concept title:word author:link custodian:link \
        attester:link:attester[].party date:moment date:day encounter_id:encounter context_episode_id:episode"),
    ("condition", "conditions", "code:concept onset_date:moment"),
    ("observation", "observations", "code:concept issued:moment diagnostic_report_id:link:diagnostic_report device_id:link:device \
        specimen_id:link:specimen"),
    ("diagnostic_report", "diagnostic_reports", "status:word code:link category:concept:category[] issued:moment based_on:link \
        context_episode_id:episode origin_episode_id:link:origin_episode specimen_id:link:specimens[] managing_organization:clinic"),
    ("procedure", "procedures", "id:id status:word code:link category:concept based_on:link recorded_by:link \
        origin_episode_id:link:origin_episode used_reference_id:link:used_references[] device_id:link:focal_device[].manipulated \
        managing_organization:clinic performed_date_time:moment performed_period_start:moment:performed_period.start \
        performed_period_end:moment:performed_period.end"),
    ("allergy_intolerance", "allergy_intolerances", "code:concept onset_date_time:moment"),
    ("immunization", "immunizations", "vaccine_code:concept code:concept:vaccine_code date:moment"),
    ("device", "devices", "status:word type:concept definition:link model_number:word manufacturer:word serial_number:word \
        name:word:name[].value recorder:link recorder_legal_entity_id:clinic inserted_at:moment asserted_date:moment"),
    ("risk_assessment", "risk_assessments", "code:concept asserted_date:moment"),
    ("medication_statement", "medication_statements", "medication_code:concept asserted_date:moment"),
    ("medication_administration", "medication_administrations", "status:word category_code:concept:category \
        medication_request_id:link:request performed_date:moment:performed_date_time asserted_date:moment medication_code:concept"),
    ("clinical_impression", "clinical_impressions", "status:word code:concept effective_date:moment:effective_date_time \
        effective_date:period:effective_period"),
    ("specimen", "specimens", "status:word type:concept registered_by:link parent:link:parent[] request:link:request[] \
        encounter:encounter collected:moment:collection.collected_date_time collected:period:collection.collected_period \
        container_identifier:word:container[].identifier container_type:concept:container[].type"),
    ("device_dispense", "device_dispenses", "status:word based_on:link location:link performer:link performer_legal_entity:link \
        part_of:link program:link encounter:encounter context_episode_id:episode origin_episode_id:episode \
        when_handed_over:moment inserted_at:moment device_code:concept:details[].device_code device:link:details[].device"),
    ("device_association", "device_associations", "status:word device_id:link:device body_site:concept association_date:moment \
        recorded:moment inserted_at:moment recorder:link recorder_legal_entity_id:clinic"),
    ("detected_issue", "detected_issues", "status:word device_id:link:subject identified_date_time:moment inserted_at:moment \
        recorder:link recorder_legal_entity_id:clinic"),
];

const NOT_IN_A_PACKAGE: usize = 7;

struct Row<'a> {
    parameter: &'a str,
    shape: &'a str,
    field: &'a str,
}

fn rows(kind: &str) -> Vec<Row<'static>> {
    let place = SEARCHES.iter().position(|search| search.0 == kind).unwrap();
    let common = if place < NOT_IN_A_PACKAGE { "" } else { "encounter_id:encounter episode_id:episode" };
    let written =
        [SEARCHES[place].2, common, "managing_organization_id:clinic"].into_iter().flat_map(str::split_whitespace);
    let read = |row: &'static str| {
        let parts: Vec<_> = row.split(':').collect();
        Row { parameter: parts[0], shape: parts[1], field: parts.get(2).unwrap_or(&parts[0]) }
    };
    written.map(read).collect()
}

impl Row<'_> {
    /// The query, and the field of the record `name` that it finds. Each `number` has values and a year of its own.
    fn example(&self, world: &World, name: &str, number: usize) -> (String, Value) {
        let (parameter, word, id, year) = (self.parameter, format!("w{number:02}"), world.id(name), 1900 + 2 * number);
        let by = |value: &dyn ToString| format!("{parameter}={}", value.to_string());
        let one_day = format!("{parameter}_from={year}-06-15&{parameter}_to={year}-06-15");
        let period = json!({"start": format!("{year}-06-01T00:00:00Z"), "end": format!("{year}-06-15")});
        // Only some words may be asked for here. The record that must not be found has none, or its usual one.
        let among = |word: &str| (by(&word.to_uppercase()), json!(name.starts_with("hit").then_some(word)));
        match self.shape {
            "word" if parameter == "status" => among("entered_in_error"),
            "word" if parameter == "kind" => among("service_request"),
            "word" => (by(&word.to_uppercase()), json!(word)),
            "coding" => (by(&word), json!({"system": "", "code": word})),
            "concept" => (by(&word), concept("", &word)),
            "id" => (by(&id), json!(id)),
            "link" => (by(&id), world.link("service_request", name)),
            "plan" => (by(&id), world.link("care_plan", name)),
            "moment" => (one_day, json!(format!("{year}-06-15T18:59:59Z"))),
            "period" => (one_day, period),
            "day" if self.field == "period" => (by(&format!("{year}-06-10")), period),
            "day" => (by(&format!("{year}-06-15")), json!(format!("{year}-06-15T18:59:59Z"))),
            other => panic!("{other} is no shape"),
        }
    }

    /// What the filter of a place is given to find the record `far`.
    fn far_place(&self) -> Option<&'static str> {
        [("encounter", "far encounter"), ("episode", "far episode"), ("clinic", "other clinic")]
            .into_iter()
            .find_map(|(shape, name)| (shape == self.shape).then_some(name))
    }

    /// A period gets its other end too, or it would overlap every later or earlier year.
    fn as_record(&self, mut value: Value) -> Value {
        let mut field = self.field;
        if let Some(period) = field.strip_suffix(".start").or(field.strip_suffix(".end")) {
            let mut both = json!({"start": value.as_str().unwrap().replace("-06-", "-01-"), "end": value.as_str().unwrap().replace("-06-", "-12-")});
            both[&field[period.len() + 1..]] = value;
            (field, value) = (period, both);
        }
        field.rsplit('.').fold(value, |inner, name| match name.strip_suffix("[]") {
            Some(list) => json!({list: [inner]}),
            None => json!({name: inner}),
        })
    }
}

/// What puts a record of this kind in the far visit, or with the other clinic.
fn far_fields(world: &World, kind: &str) -> Value {
    let (clinic, encounter) = (world.link("legal_entity", "other clinic"), world.link("encounter", "far encounter"));
    match kind {
        "episode_of_care" | "care_plan" => json!({"managing_organization": clinic}),
        "encounter" => json!({"episode": world.link("episode", "far episode")}),
        "activity" => json!({"managing_organization": clinic}),
        "service_request" | "device_request" => {
            json!({"status": "active", "requester_legal_entity": clinic, "context": encounter})
        }
        "composition" => json!({"custodian": clinic, "encounter": encounter}),
        "device_dispense" => json!({"context": encounter, "based_on": world.link("device_request", "far request")}),
        _ => json!({"context": encounter}),
    }
}

#[test]
fn each_filter_finds_its_record_and_no_other() {
    for (kind, path, _) in SEARCHES {
        let mut world = World::new();
        world.declare("doctor");
        add_far_visit(&mut world);
        world.add_record("care_plan", "plan", json!({}));
        if *kind == "device_dispense" {
            world.add_record("device_request", "far request", far_fields(&world, "device_request"));
        }
        let near = match *kind {
            "activity" => json!({"care_plan": world.link("care_plan", "plan")}),
            "device_request" => json!({"status": "active", "encounter": world.link("encounter", "encounter")}),
            _ => json!({"encounter": world.link("encounter", "encounter")}),
        };
        world.add_record(kind, "far", patched(near.clone(), far_fields(&world, kind)));
        let mut expected = Vec::new();
        for (number, row) in rows(kind).into_iter().enumerate() {
            if let Some(place) = row.far_place() {
                let visit = [("episode_of_care", "far episode"), ("encounter", "far encounter")].into_iter();
                let names = visit.filter(|(of, _)| of == kind).map(|(_, name)| name).chain(["far"]);
                expected.push((format!("{}={}", row.parameter, world.id(place)), names.map(String::from).collect()));
                continue;
            }
            let (name, other) = (format!("hit {number}"), format!("miss {number}"));
            let (query, value) = row.example(&world, &name, number);
            world.add_record(kind, &name, patched(near.clone(), row.as_record(value)));
            let (_, other_value) = row.example(&world, &other, number + 30);
            let other_fields = if other_value.is_null() { json!({}) } else { row.as_record(other_value) };
            world.add_record(kind, &other, patched(near.clone(), other_fields));
            expected.push((query, vec![name]));
        }

        let path = path.replace("{care_plan_id}", &world.id("plan").to_string());
        for (query, names) in expected {
            let answer = world.doctor().get(&format!("{path}?{query}"));
            let found = BTreeSet::from_iter(answer.data(200).as_array().unwrap().iter().map(|it| it["id"].to_string()));
            assert_eq!(found, names.iter().map(|name| json!(world.id(name)).to_string()).collect(), "{path}?{query}");
            assert_eq!(answer.body["paging"]["total_entries"], names.len());
        }
    }
}

#[test]
fn the_document_describes_just_these_filters() {
    let document = Answer::to(App::shared().request(Method::GET, "/openapi.json")).body;
    for (kind, path, _) in SEARCHES {
        let parameters = document["paths"][format!("/api/patients/{{patient_id}}/{path}")]["get"]["parameters"].clone();
        let in_query = parameters.as_array().unwrap().iter().filter(|parameter| parameter["in"] == "query");
        let described: Vec<_> = in_query.map(|parameter| parameter["name"].as_str().unwrap().to_owned()).collect();
        let names = |row: Row| match row.shape {
            "moment" | "period" => vec![format!("{}_from", row.parameter), format!("{}_to", row.parameter)],
            _ => vec![row.parameter.to_owned()],
        };
        let others = ["page", "page_size"].into_iter().chain((*kind == "composition").then_some("patient_id"));
        let tested: BTreeSet<_> = rows(kind).into_iter().flat_map(names).chain(others.map(String::from)).collect();
        assert_eq!((described.len(), BTreeSet::from_iter(described)), (tested.len(), tested), "{path}");
    }
}
