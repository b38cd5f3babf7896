//! Cancel encounter package.

use crate::fixtures::cancelled_package::*;
use crate::support::*;

/// Kind, key in the package, the field that points to the encounter, and the field that takes the mark.
const MEMBERS: [(&str, &str, &str, &str); 15] = [
    ("condition", "conditions", "context", "verification_status"),
    ("observation", "observations", "context", "status"),
    ("allergy_intolerance", "allergy_intolerances", "context", "verification_status"),
    ("immunization", "immunizations", "context", "status"),
    ("device", "devices", "context", "status"),
    ("risk_assessment", "risk_assessments", "context", "status"),
    ("medication_statement", "medication_statements", "context", "status"),
    ("diagnostic_report", "diagnostic_reports", "encounter", "status"),
    ("medication_administration", "medication_administrations", "context", "status"),
    ("procedure", "procedures", "encounter", "status"),
    ("clinical_impression", "clinical_impressions", "encounter", "status"),
    ("specimen", "specimens", "context", "status"),
    ("device_dispense", "device_dispenses", "encounter", "status"),
    ("device_association", "device_associations", "context", "status"),
    ("detected_issue", "detected_issues", "encounter", "status"),
];

impl Case {
    fn changed_entities(&self) -> Vec<String> {
        self.world.events().iter().map(|event| event["entity_type"].as_str().unwrap().to_owned()).collect()
    }
}

refusals! { Case;
    expired_token: 401 "Invalid access token", |case| case.world.edit("doctor token", json!({"expires_at": days(-1)}));
    scope_missing: 403 "Your scope does not allow to access this resource. Missing allowances: encounter:cancel", |case| case.world.edit("doctor token", json!({"scope": "encounter:read"}));
}

#[test]
fn unsigned_content_and_an_unknown_patient_are_refused() {
    let (case, unsigned) = (Case::new(), json!({"signed_data": "e30="}));
    case.submit_body(&unsigned).assert_refused(422, "Invalid signed content").assert_entry("$.signed_data");
    case.world
        .doctor()
        .send(Method::PATCH, &format!("/api/patients/{}/encounter_package", case.world.id("nobody")), &unsigned)
        .assert_refused(404, "Patient not found");
}

#[test]
fn a_mismatch_names_no_path_to_someone_from_whom_a_member_is_hidden() {
    let mut case = Case::new();
    case.with_hidden_member().set("/conditions/0", json!({"code": icd10("A00")}));
    (case.colleague("MED_ADMIN").signer, case.sender) = ("colleague", "colleague");
    assert_eq!(case.submit().assert_refused(409, MISMATCH).error().get("paths"), None);
}

#[test]
fn a_mark_counts_in_any_spelling_and_takes_the_encounters_letter() {
    let mut case = Case::new();
    case.set("/encounter", json!({"status": "entered-in-error"}));
    case.set("/observations/0", json!({"status": "ENTERED_IN_ERROR", "status_reason": [1]}))
        .submit()
        .assert_processed();
    for (plural, name) in [("encounters", "encounter"), ("observations", "observation")] {
        let shown = case.world.doctor().read(plural, name);
        assert_eq!(
            json!([shown["status"], shown["explanatory_letter"], shown["status_reason"]]),
            json!([IN_ERROR, "Описка", null])
        );
    }
}

#[test]
fn a_mark_counts_in_whichever_status_field_it_stands() {
    let mut case = Case::new();
    case.set("/conditions/0", json!({"status": IN_ERROR}))
        .set("/observations/0", json!({"verification_status": IN_ERROR}));
    case.submit().assert_processed();
    assert_eq!(case.world.doctor().read("conditions", "condition")["verification_status"], IN_ERROR);
    assert_eq!(case.world.doctor().read("observations", "observation")["status"], IN_ERROR);
}

#[test]
fn an_episode_without_a_history_keeps_its_diagnoses_and_stays_hidden() {
    let mut case = Case::new();
    let diagnoses = json!([{"code": case.colleague("DOCTOR").world.forbid("hiv")}]);
    let episode = json!({"current_diagnoses": diagnoses, "diagnoses_history": null});
    case.world.edit_entry("episode", json!({"inserted_by": case.world.id("doctor user"), "data": episode}));
    case.submit().assert_processed();
    assert_eq!(case.current_diagnoses(), diagnoses);
    case.world
        .user("colleague")
        .get(&format!("episodes/{}", case.world.id("episode")))
        .assert_refused(403, "Access denied");
}

impl Case {
    /// Adds an encounter that the episode's history lacks.
    fn with_other_encounter(&mut self, name: &str, began: i64, changes: Value) {
        let own = json!({"id": self.world.id(name), "period": {"start": days(began)}});
        self.world.add_record("encounter", name, patched(patched(self.world.data("encounter"), own), changes));
    }

    fn cancel_other_encounter(&mut self, name: &str) {
        let marks = ["status", "cancellation_reason", "explanatory_letter"];
        let marks = marks.iter().map(|field| (*field, self.package["encounter"][field].clone())).collect();
        self.package = json!({"encounter": patched(self.world.data(name), marks)});
        self.submit().assert_processed();
    }

    fn current_diagnoses(&self) -> Value {
        without_empty(self.world.doctor().read("episodes", "episode")["current_diagnoses"].take())
    }
}

#[test]
fn diagnoses_stay_for_as_long_as_an_encounter_that_the_history_lacks_repeats_them() {
    let mut case = Case::new();
    case.with_other_encounter("repeating", -3, json!({}));
    case.with_other_encounter("latest", -2, json!({"diagnoses": []}));
    let imported = case.world.data("episode")["current_diagnoses"].take();
    case.submit().assert_processed();
    assert_eq!(case.current_diagnoses(), imported);
    case.cancel_other_encounter("latest");
    assert_eq!(case.current_diagnoses(), imported);
    case.cancel_other_encounter("repeating");
    assert_eq!(case.current_diagnoses(), json!([]));
}

#[test]
fn a_withdrawn_diagnosis_does_not_come_back_with_the_next_cancel() {
    let mut case = Case::new();
    case.with_other_encounter("later", -2, json!({"diagnoses": [{"code": icd10("J00")}]}));
    case.with_other_encounter("earlier", -9, json!({"diagnoses": []}));
    case.submit().assert_processed();
    case.cancel_other_encounter("earlier");
    assert_eq!(case.current_diagnoses(), json!([]));
}

#[test]
fn an_encounter_before_the_last_active_entry_keeps_no_diagnosis() {
    let mut case = Case::new();
    case.with_other_encounter("earliest", -9, json!({}));
    let between = json!({"date": days(-7), "diagnoses": [{"code": icd10("J00")}], "is_active": true});
    let history = json!([between, case.world.data("episode")["diagnoses_history"][0]]);
    case.world.edit("episode", json!({"diagnoses_history": history}));
    case.submit().assert_processed();
    assert_eq!(case.current_diagnoses(), between["diagnoses"]);
}

#[test]
fn a_reason_with_an_empty_list_for_its_text_is_stored_without_it() {
    let mut case = Case::new();
    let reason = case.package["encounter"]["cancellation_reason"].clone();
    case.package["encounter"]["cancellation_reason"]["text"] = json!([]);
    case.submit().assert_processed();
    assert_eq!(case.world.doctor().read("encounters", "encounter")["cancellation_reason"], reason);
}

#[test]
fn a_cancelled_diagnosis_of_a_forbidden_group_shows_only_to_whoever_may_read_it() {
    let mut case = Case::new();
    let diagnoses = json!([{"code": case.colleague("DOCTOR").world.forbid("hiv")}]);
    let earlier = json!({"evidence": case.world.link("encounter", "earlier"), "diagnoses": [{"code": icd10("A00")}], "is_active": true});
    let mistaken =
        json!({"evidence": case.world.link("encounter", "encounter"), "diagnoses": diagnoses, "is_active": true});
    let episode = json!({"current_diagnoses": diagnoses, "diagnoses_history": [earlier, mistaken]});
    case.world.edit_entry("episode", json!({"inserted_by": case.world.id("doctor user"), "data": episode}));
    case.submit().assert_processed();
    let history = |user| without_empty(case.world.user(user).read("episodes", "episode"))["diagnoses_history"].take();
    assert_eq!(history("colleague"), json!([earlier]));
    assert_eq!(history("doctor"), json!([earlier, patched(mistaken, json!({"is_active": false}))]));
}

#[test]
fn all_fifteen_kinds_are_cancelled_from_what_their_gets_show() {
    let mut case = Case::new();
    for (kind, _, link, _) in &MEMBERS[2..] {
        case.world.add_record(
            kind,
            kind,
            json!({*link: case.world.link("encounter", "encounter"), "status": usual_status(kind), "inserted_at": days(-1)}),
        );
    }
    let (world, doctor) = (&case.world, case.world.doctor());
    let mut package =
        json!({"encounter": patched(doctor.read("encounters", "encounter"), case.package["encounter"].clone())});
    for (kind, plural, _, mark) in MEMBERS {
        package[plural] =
            json!([patched(doctor.read(plural, kind), json!({mark: IN_ERROR, "explanatory_letter": kind}))]);
    }
    let body = doctor.sign(&package);
    assert_eq!(case.submit_body(&body).assert_processed()["links"], json!([]));

    let reason = concept("eHealth/cancellation_reasons", "typo");
    for (kind, plural, mark, letter) in MEMBERS
        .map(|(kind, plural, _, mark)| (kind, plural, mark, kind))
        .into_iter()
        .chain([("encounter", "encounters", "status", "Описка")])
    {
        let shown = doctor.read(plural, kind);
        assert_eq!(
            json!([shown[mark], shown["explanatory_letter"], shown["cancellation_reason"]]),
            json!([IN_ERROR, letter, reason]),
            "{kind}"
        );
    }
    assert_eq!((case.changed_entities().len(), world.texts().len()), (16, 0));
    assert_eq!(world.signed_content("encounters", "encounter", "cancel"), body["signed_data"]);
}

#[test]
fn a_partial_cancellation_touches_only_what_is_marked_and_uses_up_the_one_attempt() {
    let mut case = Case::new();
    case.keeping_the_encounter()
        .set("/observations/0", json!({"status": IN_ERROR}))
        .set("/conditions/0", json!({"verification_status": "refuted"}));
    case.submit().assert_processed();
    let (world, doctor) = (&case.world, case.world.doctor());
    assert_eq!(
        [doctor.read("observations", "observation"), doctor.read("encounters", "encounter")]
            .map(|shown| shown["status"].clone()),
        [IN_ERROR, "finished"]
    );
    assert_eq!(
        [doctor.read("conditions", "condition"), doctor.read("episodes", "episode")].map(essence),
        [world.data("condition"), world.data("episode")]
    );
    assert_eq!(case.changed_entities(), ["Observation"]);
    case.set("/observations/0", json!({"status": "valid"}))
        .set("/encounter", json!({"status": IN_ERROR}))
        .submit()
        .assert_refused(409, "Invalid transition");
}

#[test]
fn the_episode_returns_to_its_last_active_diagnoses_and_no_import_undoes_that() {
    let mut case = Case::new();
    let entry = |encounter, code, is_active| json!({"evidence": case.world.link("encounter", encounter), "diagnoses": [{"code": icd10(code)}], "is_active": is_active});
    let history = [
        entry("first", "A00", true),
        entry("second", "A01", true),
        entry("third", "A02", false),
        entry("encounter", "E11.9", true),
    ];
    case.world.edit("episode", json!({"diagnoses_history": history}));
    case.submit().assert_processed();
    for name in ["episode", "encounter"] {
        case.world.edit(name, json!({}));
    }
    let episode = case.world.doctor().read("episodes", "episode");
    assert_eq!(
        episode["diagnoses_history"].as_array().unwrap().iter().map(|entry| &entry["is_active"]).collect::<Vec<_>>(),
        [true, true, false, false]
    );
    assert_eq!(case.current_diagnoses(), json!([{"code": icd10("A01")}]));
    assert_eq!(case.world.doctor().read("encounters", "encounter")["status"], IN_ERROR);
}

#[test]
fn with_no_active_diagnoses_left_the_list_is_empty() {
    let case = Case::new();
    case.submit().assert_processed();
    assert_eq!(case.world.doctor().read("episodes", "episode")["current_diagnoses"], json!([]));
}

#[test]
fn two_simultaneous_cancels_give_one_success_and_one_refusal() {
    let case = Case::new();
    let mut answers = at_once(2, |_| case.submit());
    answers.sort_by_key(|answer| answer.status);
    answers[0].assert_refused(409, "Invalid transition");
    answers[1].assert_processed();
    assert_eq!(case.changed_entities(), ["Encounter"]);
}

#[test]
fn a_package_of_2000_members_in_any_order_is_cancelled_whole() {
    let mut case = Case::new();
    // Of its own, so that 2,000 events hold up no other test.
    case.world.app = App::with(&[("EVENT_WEBHOOK_URL", "")]);
    let names: Vec<_> = (0..2000).map(|number| format!("specimen {number}")).collect();
    for name in &names {
        case.world.add_record(
            "specimen",
            name,
            json!({"status": "available", "note": name, "context": case.world.link("encounter", "encounter")}),
        );
    }
    case.package["specimens"] =
        names.iter().rev().map(|name| patched(case.world.data(name), json!({"status": IN_ERROR}))).collect();
    case.submit().assert_processed();
    assert_eq!(
        case.world.app.count("amendments where kind = 'specimen' and data->'fields'->>'status' = 'entered_in_error'"),
        2000
    );
    assert_eq!(case.world.app.count("outbox where channel = 'event'"), 2001);
}

#[test]
fn a_failure_while_saving_leaves_nothing_behind() {
    let mut case = Case::new();
    case.world.app = App::with(&[("JOB_MAX_ATTEMPTS", "1")]);
    block_on(
        sqlx::query("alter table amendments add check (kind <> 'episode_of_care')")
            .execute(&case.world.app.services.db),
    )
    .unwrap();
    case.submit().assert_refused(500, "Internal server error: the database refused the change");
    case.world.assert_nothing_changed();
}
