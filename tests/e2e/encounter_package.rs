//! Cancel encounter package.

use reqwest::Method;

use crate::support::*;

const IN_ERROR: &str = "entered_in_error";
const ENUM: &str = "value is not allowed in enum";
const OTHER_SIGNER: &str = "Does not match the signer drfo";
const OTHER_CLINIC: &str = "Managing_organization in the episode does not correspond to user`s legal_entity";
const OTHER_USER: &str = "Employee is not performer of encounter, don't has approval or required employee type";
const MISMATCH: &str = "Submitted signed content does not correspond to previously created content";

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

/// The performer cancels an encounter whose `condition` and `observation` stay, until a test changes something.
struct Case {
    world: World,
    package: Value,
    signer: &'static str,
    sender: &'static str,
}

impl Case {
    fn new() -> Self {
        let mut world = World::new();
        let observation = json!({"status": "valid", "issued": "2026-03-01T10:00:16Z", "value_quantity": {"value": 70}, "context": world.link("encounter", "encounter")});
        world.add_record("observation", "observation", observation);
        let marks = json!({"status": IN_ERROR, "cancellation_reason": concept("eHealth/cancellation_reasons", "typo"), "explanatory_letter": "Описка"});
        let package = json!({"encounter": patched(world.data("encounter"), marks), "conditions": [world.data("condition")], "observations": [world.data("observation")]});
        Self { world, package, signer: "doctor", sender: "doctor" }
    }

    fn set(&mut self, pointer: &str, changes: Value) -> &mut Self {
        patch(self.package.pointer_mut(pointer).unwrap(), changes);
        self
    }

    /// Changes the stored encounter and the signed one alike.
    fn with_encounter(&mut self, changes: Value) -> &mut Self {
        self.world.edit("encounter", changes.clone());
        self.set("/encounter", changes)
    }

    fn keeping_the_encounter(&mut self) -> &mut Self {
        self.set("/encounter", json!({"status": "finished"}))
    }

    fn colleague(&mut self, employee_type: &str) -> &mut Self {
        self.world.hire("colleague", "clinic", employee_type);
        self
    }

    fn grantee(&mut self, approval: Value) -> &mut Self {
        let world = &mut self.colleague("DOCTOR").world;
        world.grant("colleague", "write", world.link("encounter", "encounter"));
        world.edit("approval", approval);
        self
    }

    /// Hides the stored `condition` from everyone, and signs it as it is.
    fn with_hidden_member(&mut self) -> &mut Self {
        let code = self.world.forbid("hiv");
        self.world.edit("condition", json!({"code": code}));
        self.set("/conditions/0", json!({"code": code}))
    }

    fn submit_body(&self, body: &Value) -> Answer {
        self.world.user(self.sender).submit(Method::PATCH, "encounter_package", body)
    }

    fn submit(&self) -> Answer {
        self.submit_body(&self.world.user(self.signer).sign(&self.package))
    }

    fn assert_nothing_changed(&self) {
        self.world.assert_nothing_changed();
    }

    fn changed_entities(&self) -> Vec<String> {
        self.world.events().iter().map(|event| event["entity_type"].as_str().unwrap().to_owned()).collect()
    }
}

refusals! { Case;
    expired_token: 401 "Invalid access token", |case| case.world.edit("doctor token", json!({"expires_at": days(-1)}));
    scope_missing: 403 "Your scope does not allow to access this resource. Missing allowances: encounter:cancel", |case| case.world.edit("doctor token", json!({"scope": "encounter:read"}));
    party_not_verified: 403 "Access denied. Party is not verified", |case| case.world.edit("doctor party", json!({"verification_status": "NOT_VERIFIED"}));
    letter_missing: 422 "required property explanatory_letter was not present", |case| case.set("/encounter", json!({"explanatory_letter": null}));
    reason_missing: 422 "required property cancellation_reason was not present", |case| case.set("/encounter", json!({"cancellation_reason": null}));
    unknown_list: 422 "schema does not allow additional properties", |case| case.set("", json!({"wishes": [1]}));
    encounter_of_another_patient: 404 "Encounter not found", |case| case.world.move_to_other_patient("encounter");
    episode_missing: 404 "Encounter's episode not found", |case| case.world.move_to_other_patient("episode");

    signed_by_a_colleague: 409 OTHER_SIGNER, |case| case.colleague("DOCTOR").signer = "colleague";
    signed_by_a_read_grantee: 409 OTHER_SIGNER, |case| case.grantee(json!({"access_level": "read"})).signer = "colleague";
    signed_by_a_former_grantee: 409 OTHER_SIGNER, |case| case.grantee(json!({"expires_at": days(-1)})).signer = "colleague";
    signed_by_a_dismissed_grantee: 409 OTHER_SIGNER, |case| { case.signer = "colleague"; case.grantee(json!({})).world.edit("colleague", json!({"status": "DISMISSED"})) };
    signed_by_another_clinics_med_admin: 409 OTHER_SIGNER, |case| { case.signer = "stranger"; case.world.edit("stranger", json!({"employee_type": "MED_ADMIN"})) };
    signed_by_a_dismissed_med_admin: 409 OTHER_SIGNER, |case| { case.signer = "colleague"; case.colleague("MED_ADMIN").world.edit("colleague", json!({"status": "DISMISSED"})) };
    signer_names_themselves_performer: 409 OTHER_SIGNER, |case| { let link = case.world.link("employee", "colleague"); case.colleague("DOCTOR").set("/encounter", json!({"performer": link})).signer = "colleague" };
    episode_of_another_clinic: 422 OTHER_CLINIC, |case| case.sender = "stranger";
    a_stranger_learns_nothing_of_the_content: 422 OTHER_CLINIC, |case| case.set("/conditions/0", json!({"code": icd10("B20")})).sender = "stranger";
    patient_inactive: 409 "Patient is not active", |case| case.world.edit("patient", json!({"status": "inactive"}));
    sent_by_a_colleague: 409 OTHER_USER, |case| case.colleague("DOCTOR").sender = "colleague";
    sent_by_an_unverified_grantee: 409 OTHER_USER, |case| case.grantee(json!({"is_verified": false})).sender = "colleague";
    sent_by_the_performer_when_another_recorded_it: 409 OTHER_USER, |case| case.with_encounter(json!({"recorded_by": case.world.link("employee", "colleague")}));
    sent_by_a_dismissed_performer: 409 OTHER_USER, |case| case.world.edit("doctor", json!({"status": "DISMISSED"}));

    encounter_changed: 409 MISMATCH, |case| case.set("/encounter/period", json!({"end": days(3)}));
    member_changed: 409 MISMATCH, |case| case.set("/observations/0/value_quantity", json!({"value": 71}));
    member_left_out: 409 MISMATCH, |case| case.set("", json!({"observations": []}));
    member_repeated: 409 MISMATCH, |case| case.set("", json!({"conditions": [case.world.data("condition"), case.world.data("condition")]}));
    member_of_another_encounter: 409 MISMATCH, |case| { case.world.add_record("device", "device", json!({"context": case.world.link("encounter", "other")})); case.set("", json!({"devices": [case.world.data("device")]})) };
    diagnosis_without_its_encounter: 409 "The condition can not be canceled while encounter is not canceled", |case| case.keeping_the_encounter().set("/conditions/0", json!({"verification_status": IN_ERROR}));
    diagnosis_marked_in_status_without_its_encounter: 409 "The condition can not be canceled while encounter is not canceled", |case| case.keeping_the_encounter().set("/conditions/0", json!({"status": IN_ERROR}));
    hidden_member_guessed_right: 409 MISMATCH, |case| case.with_hidden_member();
    hidden_member_guessed_right_and_nothing_marked: 409 MISMATCH, |case| case.with_hidden_member().keeping_the_encounter();
    another_word_for_the_mark: 422 ENUM, |case| case.set("/conditions/0", json!({"verification_status": "cancelled"}));
    slip_in_a_mark: 422 ENUM, |case| case.set("/observations/0", json!({"status": "entered_in_eror"}));
    members_reason_outside_its_dictionary: 422 ENUM, |case| case.set("/observations/0", json!({"status": IN_ERROR, "status_reason": concept("eHealth/cancellation_reasons", "banana")}));
    reason_of_other_system: 422 ENUM, |case| case.set("/encounter", json!({"cancellation_reason": concept("eHealth/other", "typo")}));
    reason_unknown: 422 ENUM, |case| case.set("/encounter", json!({"cancellation_reason": concept("eHealth/cancellation_reasons", "bored")}));
    encounter_already_cancelled: 409 "Invalid transition", |case| case.world.edit("encounter", json!({"status": IN_ERROR}));
    member_already_cancelled: 409 "Invalid transition", |case| case.world.edit("observation", json!({"status": IN_ERROR}));
    nothing_marked: 409 "At least one entity should have status \"entered_in_error\"", |case| case.keeping_the_encounter();
    inactive_encounter_reason: 422 ENUM, |case| case.with_encounter(json!({"reasons": [concept("eHealth/ICPC2/reasons", "A02")]}));
}

acceptances! { Case;
    med_admin_signs_and_sends: |case| (case.colleague("MED_ADMIN").signer, case.sender) = ("colleague", "colleague");
    grantee_signs_and_sends: |case| (case.grantee(json!({})).signer, case.sender) = ("colleague", "colleague");
    recorder_sends_what_the_performer_signed: |case| { let link = case.world.link("employee", "colleague"); case.colleague("ASSISTANT").with_encounter(json!({"recorded_by": link})).sender = "colleague" };
    med_admin_sends_what_a_dismissed_performer_signed: |case| { case.sender = "colleague"; case.colleague("MED_ADMIN").world.edit("doctor", json!({"status": "DISMISSED"})) };
    respelled_by_the_clients_database: |case| case.set("/observations/0", json!({"issued": "2026-03-01T10:00:16.000+00:00", "value_quantity": {"value": 70.0}, "components": []})).set("/encounter/diagnoses/0", json!({"code": null}));
    empty_text_on_every_concept: |case| medevents_shared::json::walk(&mut case.package, &mut |value| if value.get("coding").is_some() { value["text"] = json!("") });
    every_kind_of_nothing_is_one_value: |case| { case.world.edit("observation", json!({"method": {}, "comment": "", "components": []})); case.set("/observations/0", json!({"method": [], "components": {}, "explanatory_letter": []})).set("", json!({"devices": {}, "specimens": ""})) };
    hidden_member_by_the_person_who_entered_it: |case| { let author = case.world.id("doctor user"); case.with_hidden_member().world.edit_entry("condition", json!({"inserted_by": author})) };
    null_and_empty_lists_mean_absent: |case| (case.package["devices"], case.package["specimens"]) = (json!(null), json!([]));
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
fn a_mismatch_names_every_differing_path() {
    let mut case = Case::new();
    case.set("/observations/0/value_quantity", json!({"value": 71}))
        .set("", json!({"conditions": null}))
        .set("/encounter", json!({"reasons": null}));
    assert_eq!(
        case.submit().error()["paths"],
        json!(["$.encounter.reasons", "$.conditions", "$.observations[0].value_quantity.value"])
    );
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
    assert_eq!(case.world.doctor().read("episodes", "episode")["current_diagnoses"], diagnoses);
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
        self.world.doctor().read("episodes", "episode")["current_diagnoses"].take()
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
    let history = |user| case.world.user(user).read("episodes", "episode")["diagnoses_history"].clone();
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
        [doctor.read("conditions", "condition"), doctor.read("episodes", "episode")].map(timeless),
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
    assert_eq!(episode["current_diagnoses"], json!([{"code": icd10("A01")}]));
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
    case.assert_nothing_changed();
}

#[test]
fn a_letter_too_long_to_copy_to_every_member_is_refused() {
    let mut case = Case::new();
    let observation = json!({"status": "valid", "context": case.world.link("encounter", "encounter")});
    for name in &Vec::from_iter((0..9).map(|number| format!("observation {number}"))) {
        case.world.add_record("observation", name, observation.clone());
        let marked = patched(case.world.data(name), json!({"status": IN_ERROR}));
        case.package["observations"].as_array_mut().unwrap().push(marked);
    }
    case.set("/encounter", json!({"explanatory_letter": "n".repeat(4 << 20)}));
    case.submit().assert_refused(422, "The letter and the reason are too long to be copied to every marked entity");
    case.assert_nothing_changed();
}
