//! The rules for conditions, observations and the other members.

use super::*;

const NOT_A_DOCTOR: &str = "Employee is not an active doctor";
const NO_VALUE: &str = "At least one of the parameters must be present";

impl Case {
    fn asserted_by(&mut self, clinic: &str, employee_type: &str) {
        self.world.hire("asserter", clinic, employee_type);
        self.condition(json!({"asserter": [self.link("employee", "doctor"), self.link("employee", "asserter")]}));
    }

    fn with_evidence(&mut self, kind: &str, name: &str) {
        self.condition(json!({"evidences": [{"codes": [concept("eHealth/ICPC2/reasons", "A01")], "details": [self.link(kind, name)]}]}));
    }

    /// Imports a record of the stored encounter, named as its kind.
    fn stored(&mut self, kind: &str, status: &str) {
        self.world.add_record(kind, kind, json!({"status": status, "context": self.link("encounter", "encounter")}));
    }

    fn in_stored_report(&mut self, status: &str) {
        self.stored("diagnostic_report", status);
        self.observation(json!({"diagnostic_report": self.link("diagnostic_report", "diagnostic_report")}));
    }

    fn with_component(&mut self, values: Value) {
        self.observation(json!({"components": [patched(json!({"code": concept("eHealth/LOINC/observation_codes", "29463-7")}), values)]}));
    }

    #[track_caller]
    fn assert_refused_at(&self, entry: &str, message: &str) {
        self.submit().assert_refused(422, message).assert_entry(entry);
    }
}

fn hearsay() -> Value {
    concept("eHealth/report_origins", "patient")
}

refusals! { Case;
    condition_with_unknown_field: 422 ADDITIONAL, |case| case.condition(json!({"context_episode_id": case.world.id("episode")}));
    asserter_missing: 422 "asserter must be present if primary_source is true", |case| case.condition(json!({"asserter": []}));
    asserter_only_named: 422 "required property identifier was not present", |case| case.content["conditions"][0]["asserter"] = json!({"text": "Хтось"});
    stranger_behind_a_wrapped_doctor: 422 ADDITIONAL, |case| case.add("diagnostic_reports", json!({"performer": case.link("employee", "stranger")}));
    report_performer_only_named: 422 "performer must be present if primary_source is true", |case| case.add("diagnostic_reports", json!({"performer": {"reference": null, "text": "Хтось"}}));
    recorders_in_a_list: 422 "type mismatch. Expected Object but got Array", |case| case.add("devices", json!({"recorder": [case.link("employee", "doctor")]}));
    status_empty: 422 "required property status was not present", |case| case.add("devices", json!({"status": ""}));
    quantity_without_its_unit: 422 "required property system was not present", |case| case.add("device_dispenses", json!({"details": [{"quantity": {"value": 1}}]}));
    performer_missing: 422 "performer must be present if primary_source is true", |case| case.observation(json!({"performer": null, "report_origin": hearsay()}));
    origin_missing: 422 "report_origin must be present if primary_source is false", |case| case.condition(json!({"primary_source": false}));
    asserter_and_origin: 422 ONLY_ONE, |case| case.condition(json!({"report_origin": hearsay()}));
    origin_unknown: 422 "Value rumour not found in the dictionary eHealth/report_origins", |case| case.add("immunizations", json!({"primary_source": false, "performer": null, "report_origin": concept("eHealth/report_origins", "rumour")}));
    asserter_of_wrong_shape: 422 "type mismatch. Expected Object but got String", |case| case.condition(json!({"asserter": "doctor"}));
    asserter_unknown: 422 NO_EMPLOYEE, |case| case.condition(json!({"asserter": case.link("employee", "nobody")}));
    asserter_not_medical: 422 NOT_A_DOCTOR, |case| case.asserted_by("clinic", "RECEPTIONIST");
    asserter_dismissed: 422 NOT_A_DOCTOR, |case| {
        case.asserted_by("clinic", "DOCTOR");
        case.world.edit("asserter", json!({"status": "DISMISSED"}));
    };
    submitted_in_error: 422 ENUM, |case| case.condition(json!({"verification_status": "entered_in_error"}));
    submitted_with_a_mark_in_another_field: 422 ENUM, |case| case.add("allergy_intolerances", json!({"clinical_status": "Entered-In-Error"}));
    second_link_to_another_encounter: 422 ADDITIONAL, |case| case.add("procedures", json!({"context": case.link("encounter", "encounter")}));
    of_another_organization: 422 "Managing_organization does not correspond to user`s legal_entity", |case| case.add("specimens", json!({"managing_organization": case.link("legal_entity", "other clinic")}));
    period_reversed: 422 "End date must be greater than or equal the start date", |case| case.add("procedures", json!({"performed_period": {"start": days(-1), "end": days(-2)}}));

    condition_of_other_system: 422 ENUM, |case| case.condition(json!({"code": concept("eHealth/ICD10/condition_codes", "E11.9")}));
    icpc_outside_primary_care: 422 ENUM, |case| {
        case.specialised("AMB");
        case.condition(json!({"code": {"coding": [icd10("E11.9")["coding"][0], icpc2("T90")["coding"][0]]}}));
    };
    two_codes_of_one_system: 422 "Only one code from one dictionary is allowed", |case| case.condition(json!({"code": {"coding": [icpc2("R74")["coding"][0], icpc2("T90")["coding"][0]]}}));
    condition_code_unknown: 422 "Value X99 not found in the dictionary eHealth/ICPC2/condition_codes", |case| case.condition(json!({"code": icpc2("X99")}));
    severity_unknown: 422 "Value dire not found in the dictionary eHealth/condition_severities", |case| case.condition(json!({"severity": concept("eHealth/condition_severities", "dire")}));
    clinical_status_unknown: 422 ENUM, |case| case.condition(json!({"clinical_status": "dormant"}));
    verification_status_unknown: 422 ENUM, |case| case.condition(json!({"verification_status": "likely"}));
    onset_in_future: 422 "Onset date must be in past", |case| case.condition(json!({"onset_date": days(1)}));
    onset_too_long_ago: 422 &format!("Onset date must be greater than {}", day(-54750)), |case| case.condition(json!({"onset_date": days(-54751)}));
    evidence_unknown: 409 "Observation with such id is not found", |case| case.with_evidence("observation", "none");
    evidence_of_another_patient: 409 "Evidence can not reference another patient", |case| {
        case.stored("observation", "valid");
        case.world.move_to_other_patient("observation");
        case.with_evidence("observation", "observation");
    };
    evidence_cancelled: 409 "Observation in \"entered_in_error\" status can not be referenced", |case| {
        case.stored("observation", "entered_in_error");
        case.with_evidence("observation", "observation");
    };

    observation_not_valid: 422 ENUM, |case| case.observation(json!({"status": "final"}));
    issued_in_future: 422 "Issued date must be in past", |case| case.observation(json!({"issued": days(1)}));
    issued_too_long_ago: 422 &format!("Issued must be greater than {}", day(-54750)), |case| case.observation(json!({"issued": days(-54751)}));
    two_categories: 422 "expected a maximum of 1 items but got 2", |case| case.observation(json!({"categories": vec![concept("eHealth/observation_categories", "exam"); 2]}));
    no_value: 422 NO_VALUE, |case| case.observation(json!({"value_quantity": null}));
    two_values: 422 ONLY_ONE, |case| case.observation(json!({"value_boolean": false}));
    component_without_value: 422 NO_VALUE, |case| case.with_component(json!({}));
    component_with_two_values: 422 ONLY_ONE, |case| case.with_component(json!({"value_string": "так", "value_boolean": true}));
    range_applies_to_a_number: 422 "type mismatch. Expected Object but got Integer", |case| case.observation(json!({"reference_ranges": [{"applies_to": 7}]}));
    components_range_applies_to_texts: 422 "type mismatch. Expected Object but got String", |case| case.with_component(json!({"value_boolean": true, "reference_ranges": [{"applies_to": ["adults"]}]}));
    effective_twice: 422 ONLY_ONE, |case| case.observation(json!({"effective_date_time": days(-1), "effective_period": {"start": days(-1)}}));
    observation_code_inactive: 422 "Value 8302-2 not found in the dictionary eHealth/LOINC/observation_codes", |case| case.observation(json!({"code": concept("eHealth/LOINC/observation_codes", "8302-2")}));
    value_of_an_unknown_dictionary: 422 "Value a not found in the dictionary made up", |case| case.with_component(json!({"value_codeable_concept": concept("made up", "a")}));
    report_unknown: 422 "Invalid reference", |case| case.observation(json!({"diagnostic_report": case.link("diagnostic_report", "none")}));
    report_cancelled: 422 "Invalid reference", |case| case.in_stored_report("entered_in_error");
    report_of_another_clinic: 422 "Invalid reference", |case| {
        case.in_stored_report("final");
        case.world.edit("diagnostic_report", json!({"context": null, "managing_organization": case.link("legal_entity", "other clinic")}));
        case.world.declare("doctor");
    };
}

acceptances! { Case;
    reported_by_the_patient: |case| case.condition(json!({"primary_source": false, "asserter": null, "report_origin": hearsay()}));
    asserted_by_two: |case| case.asserted_by("clinic", "ASSISTANT");
    coded_in_both_systems: |case| case.condition(json!({"code": {"coding": [icd10("E11.9")["coding"][0], icpc2("T90")["coding"][0]]}}));
    ranges_apply_to_a_concept_or_a_list: |case| {
        let concept = concept("eHealth/reference_range_applications", "male");
        case.observation(json!({"reference_ranges": [{"applies_to": concept}, {"applies_to": [concept]}]}));
    };
    evidence_in_the_package: |case| case.with_evidence("observation", "new observation");
    evidence_stored: |case| case.with_evidence("condition", "condition");
    value_false: |case| case.observation(json!({"value_quantity": null, "value_boolean": false}));
    report_in_the_package: |case| {
        case.add("diagnostic_reports", json!({}));
        case.observation(json!({"diagnostic_report": case.link("diagnostic_report", "new diagnostic_report")}));
    };
    report_stored: |case| case.in_stored_report("final");
    report_from_elsewhere: |case| case.add("diagnostic_reports", json!({"primary_source": false, "report_origin": hearsay(), "performer": {"reference": null, "text": "Інша лабораторія"}}));
    dispensed_elsewhere: |case| case.add("device_dispenses", json!({"primary_source": false, "report_origin": hearsay()}));
    empty_lists: |case| patch(&mut case.content, json!({"observations": [], "devices": {}}));
}

#[test]
fn an_asserter_of_another_clinic_is_named() {
    let mut case = Case::new();
    case.asserted_by("other clinic", "DOCTOR");
    let message = format!("Employee {} doesn't belong to your legal entity", case.world.id("asserter"));
    case.assert_refused_at("$.conditions[0].asserter[1].identifier.value", &message);
}

#[test]
fn a_reaction_is_to_an_immunization_of_the_patient_that_stands() {
    let mut case = Case::new();
    case.observation(json!({"reaction_on": case.link("immunization", "immunization")}));
    let message = format!("Immunization with id: {} not found", case.world.id("immunization"));
    case.stored("immunization", "entered_in_error");
    case.submit().assert_refused(404, &message);
    case.stored("immunization", "completed");
    case.world.move_to_other_patient("immunization");
    case.submit().assert_refused(404, &message);
    case.world.assert_nothing_changed();
}

/// Each kind's list, its name in messages, the field of its encounter, of its employee, and its dates.
#[rustfmt::skip]
const KINDS: [(&str, &str, &str, &str, &str); 15] = [
    ("conditions", "Condition", "context", "asserter", "asserted_date"),
    ("observations", "Observation", "context", "performer", "effective_date_time effective_period"),
    ("diagnostic_reports", "Diagnostic report", "encounter", "recorded_by", "issued effective_date_time effective_period"),
    ("procedures", "Procedure", "encounter", "performer", "performed_date_time performed_period"),
    ("allergy_intolerances", "Allergy intolerance", "context", "asserter", "onset_date_time asserted_date last_occurrence"),
    ("immunizations", "Immunization", "context", "performer", "date"),
    ("devices", "Device", "context", "recorder", "manufacture_date"),
    ("risk_assessments", "Risk assessment", "context", "performer", "asserted_date"),
    ("medication_statements", "Medication statement", "context", "asserter", "asserted_date"),
    ("medication_administrations", "Medication administration", "context", "performer", "performed_date_time"),
    ("clinical_impressions", "Clinical impression", "encounter", "assessor", "effective_date_time effective_period"),
    ("specimens", "Specimen", "context", "registered_by", "received_time collection.collected_date_time collection.collected_period"),
    ("device_dispenses", "Device dispense", "encounter", "performer", "when_handed_over"),
    ("device_associations", "Device association", "context", "recorder", "association_date recorded"),
    ("detected_issues", "Detected issue", "encounter", "recorder", "identified_date_time"),
];

/// Breaks one member of a package with every kind, sees the refusal, and mends it.
#[track_caller]
fn assert_breaks(case: &mut Case, list: &str, changes: Value, entry: &str, message: &str) {
    let whole = case.content.clone();
    patch(&mut case.content[list][0], changes);
    case.assert_refused_at(&format!("$.{list}[0].{entry}"), message);
    case.content = whole;
}

#[test]
fn every_kind_needs_each_of_its_required_fields() {
    let mut case = Case::new();
    case.add_every_kind();
    for (list, ..) in KINDS {
        let (member, mut bare) = (case.content[list][0].clone(), case.content.clone());
        let is_required = |field: &&String| match field.as_str() {
            "asserter" | "performer" => member["primary_source"].is_null(),
            other => other != "value_quantity",
        };
        let required = Vec::from_iter(
            member.as_object().unwrap().keys().filter(is_required).map(|field| format!("$.{list}[0].{field}")),
        );
        bare[list] = json!([{}]);
        std::mem::swap(&mut case.content, &mut bare);
        let answer = case.submit();
        let listed =
            answer.error()["invalid"].as_array().unwrap().iter().filter(|item| item["rules"][0]["rule"] == "required");
        let mut missing = Vec::from_iter(listed.map(|item| item["entry"].as_str().unwrap()));
        missing.sort_unstable();
        assert_eq!(missing, required);
        case.content = bare;
    }
    case.world.assert_nothing_changed();
}

#[test]
fn every_kind_has_a_new_id_this_encounter_and_an_employee_of_the_clinic() {
    let mut case = Case::new();
    case.add_every_kind();
    case.world.add_person("other patient");
    for (list, name, link, employee, _) in KINDS {
        let (kind, taken) = (name.to_lowercase(), case.world.id(list));
        case.world.add_record(&kind.replace(' ', "_"), list, json!({}));
        case.world.move_to_other_patient(list);
        assert_breaks(&mut case, list, json!({"id": taken}), "id", &format!("{name} with id '{taken}' already exists"));

        let (elsewhere, stranger) =
            (json!({link: case.link("encounter", "encounter")}), json!({employee: case.link("employee", "stranger")}));
        let message = format!("Submitted context is not allowed for the {kind}");
        assert_breaks(&mut case, list, elsewhere, &format!("{link}.identifier.value"), &message);
        let message = format!("Employee {} doesn't belong to your legal entity", case.world.id("stranger"));
        assert_breaks(&mut case, list, stranger, &format!("{employee}.identifier.value"), &message);

        let member = case.content[list][0].clone();
        case.content[list] = json!([member, member]);
        case.assert_refused_at(&format!("$.{list}"), "All primary keys must be unique");
        case.content[list] = json!([member]);
    }
    case.world.assert_nothing_changed();
}

#[test]
fn no_kind_has_a_date_in_the_future() {
    let mut case = Case::new();
    case.add_every_kind();
    for (list, field) in KINDS.iter().flat_map(|(list, .., dates)| dates.split(' ').map(move |field| (list, field))) {
        let nested = |value| field.rsplit('.').fold(value, |inner, name| json!({name: inner}));
        if field.ends_with("period") {
            let [started, ended] = [days(1), days(-1)].map(|start| nested(json!({"start": start, "end": days(2)})));
            assert_breaks(&mut case, list, started, &format!("{field}.start"), "Start date must be in past");
            assert_breaks(&mut case, list, ended, &format!("{field}.end"), "End date must be in past");
        } else {
            let words = field.trim_start_matches("collection.").replace('_', " ");
            let message = format!("{}{} must be in past", words[..1].to_uppercase(), &words[1..]);
            assert_breaks(&mut case, list, nested(json!(days(1))), field, &message);
        }
    }
    case.world.assert_nothing_changed();
}

#[test]
fn configurations_limit_codes_to_employee_types_and_specialities() {
    let mut case = Case::on(App::with(&[]));
    let allowed = |code| json!({"name": "EMPLOYEE_TYPE_CONDITIONS_ALLOWED", "for": {"type": "DOCTOR"}, "value": [{"system": "eHealth/ICPC2/condition_codes", "codes": [code]}]});
    case.world.add("configuration", "by type", allowed("R74"));
    case.submit().assert_refused(422, "Condition code T90 is forbidden for your employee type");
    case.world.add("configuration", "by type", allowed("T90"));
    let limited = json!({"name": "CONDITION_SPECIALITIES_ALLOWED", "for": {"system": "ICPC-2", "code": "T90"}, "value": ["ENDOCRINOLOGY"]});
    case.world.add("configuration", "by speciality", limited);
    case.submit().assert_refused(422, "Condition code T90 is forbidden for your speciality");
    case.world.edit("doctor", json!({"speciality": "ENDOCRINOLOGY"}));
    case.submit().assert_processed();
}

#[test]
fn a_package_holds_ten_thousand_members_and_no_more() {
    let mut case = Case::new();
    case.content["observations"] = json!(vec![json!({}); 9_999]);
    case.submit().assert_refused(422, "required property id was not present");
    case.content["devices"] = json!([{}]);
    case.submit().assert_refused(422, "expected a maximum of 10000 items but got 10001");
}
