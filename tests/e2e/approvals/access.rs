//! The access policy: every kind of grant against every kind of record.

use std::collections::BTreeSet;

use reqwest::Method;

use super::Case;
use crate::support::*;

/// Each is stored once in the encounter, under its kind's name.
const MEMBERS: &str = "condition observation allergy_intolerance immunization device risk_assessment medication_statement diagnostic_report \
    medication_administration procedure clinical_impression specimen device_dispense device_association detected_issue";
const ORDERS: &str = "service_request device_request composition";
/// `result` is an observation of the report; `second-episode` and `lone-device` belong to nothing else; `sensitive` is a condition of a forbidden group.
const OTHERS: &str = "episode encounter care_plan activity result second-episode lone-device sensitive";

impl Case {
    fn with_every_kind() -> Self {
        let mut case = Self::new();
        for kind in MEMBERS.split(' ').chain(ORDERS.split(' ')).chain(["care_plan"]) {
            case.record(kind, json!({"managing_organization": (kind == "care_plan").then(|| case.world.link("legal_entity", "clinic"))}));
        }
        let code = case.forbid("forbidden_group", "ВІЛ").sensitive_code("forbidden_group");
        let world = &mut case.world;
        let owned = json!({"status": "active", "managing_organization": world.link("legal_entity", "clinic")});
        world.add_record("activity", "activity", json!({"care_plan": world.link("care_plan", "care_plan")}));
        world.add_record(
            "observation",
            "result",
            json!({"diagnostic_report": world.link("diagnostic_report", "diagnostic_report")}),
        );
        world.add_record("episode_of_care", "second-episode", owned.clone());
        world.add_record("device", "lone-device", owned);
        world.add_record(
            "condition",
            "sensitive",
            json!({"code": code, "context": world.link("encounter", "encounter")}),
        );
        world.edit("composition", json!({"section": [{"entry": [world.link("encounter", "encounter")], "section": [{"entry": [world.link("specimen", "specimen")]}]}]}));
        case
    }

    fn url_of(&self, name: &str) -> String {
        let plural = match name {
            "activity" => format!("care_plans/{}/activities", self.world.id("care_plan")),
            "result" => "observations".to_owned(),
            "sensitive" => "conditions".to_owned(),
            other => format!("{}s", other.rsplit('-').next().unwrap()),
        };
        format!("{plural}/{}", self.world.id(name))
    }

    /// Every other record must be refused with 403.
    #[track_caller]
    fn assert_reads(&self, user: &str, expected: &str) {
        let is_readable = |name: &&str| {
            let answer = self.world.user(user).get(&self.url_of(name));
            if answer.status != 200 {
                answer.assert_refused(403, "Access denied");
            }
            answer.status == 200
        };
        let readable: BTreeSet<_> =
            [MEMBERS, ORDERS, OTHERS].iter().flat_map(|names| names.split(' ')).filter(is_readable).collect();
        assert_eq!(readable, expected.split_whitespace().collect());
    }
}

fn whole_episode() -> String {
    format!("episode encounter result {MEMBERS} {ORDERS}")
}

fn all_but_the_sensitive() -> String {
    format!("{} care_plan activity second-episode lone-device", whole_episode())
}

/// One test per row: what the grantee can read once the patient has confirmed.
macro_rules! grants {
    ($($name:ident: $opens:expr, |$it:ident| $arrange:expr;)*) => {$(
        #[test]
        fn $name() {
            let $it = &mut Case::with_every_kind();
            $arrange.approve();
            $it.assert_reads("stranger", &$opens);
        }
    )*};
}

grants! {
    episode: whole_episode() + " sensitive", |case| case.set(json!({}));
    another_episode: "second-episode", |case| case.set(json!({"resources": [case.world.link("episode_of_care", "second-episode")]}));
    diagnostic_report: "diagnostic_report result", |case| case.resource("diagnostic_report", "read");
    diagnostic_report_to_write: "diagnostic_report result", |case| case.resource("diagnostic_report", "write");
    care_plan: "care_plan activity", |case| case.resource("care_plan", "read");
    encounter_to_write: format!("encounter result sensitive {MEMBERS}"), |case| case.resource("encounter", "write");
    procedure_to_write: "procedure", |case| case.resource("procedure", "write");
    specimen_to_write: "specimen", |case| case.resource("specimen", "write");
    composition_to_write: "composition", |case| case.resource("composition", "write");
    child_condition: "condition", |case| case.refer("child_resource", "condition", "condition");
    child_encounter: "encounter", |case| case.refer("child_resource", "encounter", "encounter");
    child_of_a_forbidden_group: "sensitive", |case| case.refer("child_resource", "condition", "sensitive");
    child_activity: "activity", |case| case.resource("care_plan", "read").refer("child_resource", "activity", "activity");
    service_request: whole_episode() + " sensitive", |case| case.referral(json!({}));
    service_request_to_a_legal_entity: whole_episode(), |case| case.referral(json!({})).for_legal_entity();
    composition: "composition encounter specimen", |case| case.block("composition");
    patient: all_but_the_sensitive(), |case| case.block("patient");
    resource_types: "device lone-device device_association", |case| case.resource_types(&["device", "device_association"]);
    forbidden_group: "sensitive", |case| case.block("forbidden_group");
    diagnoses_group: "", |case| case.group("diagnoses_group");
    service_group: "", |case| case.group("service_group");
}

#[test]
fn a_clinic_reads_its_own_records_and_a_stranger_none() {
    let case = Case::with_every_kind();
    case.assert_reads("doctor", &all_but_the_sensitive());
    case.assert_reads("stranger", "");
}

#[test]
fn an_approval_serves_only_its_grantee_while_employed_and_only_while_in_force() {
    let mut case = Case::with_every_kind();
    case.world.hire("colleague", "other clinic", "DOCTOR");
    case.world.grant("stranger", "read", case.world.link("episode_of_care", "episode"));
    // It names no group, so it opens none.
    case.assert_reads("stranger", &whole_episode());
    case.assert_reads("colleague", "");
    case.edit("approval", json!({"is_verified": false})).assert_reads("stranger", "");
    case.edit("approval", json!({"is_verified": true, "expires_at": seconds(-1)})).assert_reads("stranger", "");
    case.edit("approval", json!({"expires_at": days(1)}))
        .edit("stranger", json!({"status": "DISMISSED"}))
        .assert_reads("stranger", "");
}

#[test]
fn a_forbidden_record_stays_open_to_the_person_who_entered_it() {
    let mut case = Case::with_every_kind();
    let world = &mut case.world;
    world.hire("colleague", "clinic", "DOCTOR");
    world.add("user", "second account", json!({"party_id": world.id("doctor party")}));
    world.edit_entry("sensitive", json!({"inserted_by": world.id("second account")}));
    assert_eq!(
        ["doctor", "colleague"].map(|user| case.world.user(user).get(&case.url_of("sensitive")).status),
        [200, 403]
    );
}

#[test]
fn a_record_in_two_groups_needs_both_named() {
    let mut case = Case::with_every_kind();
    let code = case.forbid("second group", "РПП").sensitive_code("second group");
    case.edit("sensitive", json!({"evidences": [{"codes": [code]}]})).block("forbidden_group").approve();
    case.assert_reads("stranger", "");
    case.refer("forbidden_group", "forbidden_group", "second group").approve();
    case.assert_reads("stranger", "sensitive");
}

#[test]
fn a_read_needs_its_scope_and_the_right_patient_and_plan() {
    let mut case = Case::with_every_kind();
    case.world
        .doctor()
        .get(&format!("care_plans/{}/activities/{}", case.world.id("other"), case.world.id("activity")))
        .assert_refused(404, "Activity not found");
    case.world.move_to_other_patient("lone-device");
    case.world.doctor().get(&case.url_of("lone-device")).assert_refused(404, "Device not found");
    case.edit("doctor token", json!({"scope": "approval:read"}));
    let scopes = MEMBERS
        .split(' ')
        .chain(ORDERS.split(' '))
        .chain(["episode", "encounter", "care_plan"])
        .map(|kind| (kind, kind));
    for (name, scope) in scopes.chain([("activity", "care_plan")]) {
        case.world.doctor().get(&case.url_of(name)).assert_refused(
            403,
            &format!("Your scope does not allow to access this resource. Missing allowances: {scope}:read"),
        );
    }
}

#[test]
fn a_diagnoses_group_opens_short_data_of_matching_episodes() {
    let mut case = Case::with_every_kind();
    let list = |case: &Case| case.world.user("stranger").get("diagnoses_groups/episodes");
    list(&case).assert_refused(403, "Access denied");
    case.group("diagnoses_group").approve();
    let short = patched(
        case.world.data("episode"),
        json!({"diagnoses_history": null, "diagnoses": case.world.data("episode")["current_diagnoses"]}),
    );
    assert_eq!(
        (essence(list(&case).data(200)), &list(&case).body["paging"]["total_entries"]),
        (json!([short]), &json!(1))
    );

    let history = json!([{"diagnoses": [{"code": case.sensitive_code("forbidden_group")}]}]);
    assert_eq!(list(case.edit("episode", json!({"diagnoses_history": history}))).data(200), json!([]));
    case.set(json!({"diagnoses_group": null})).block("forbidden_group").approve();
    assert_eq!(essence(list(&case).data(200)), json!([short]));
}

#[test]
fn a_service_group_opens_short_data_of_matching_reports_and_procedures() {
    let mut case = Case::new();
    case.group("service_group").approve();
    for (kind, date) in [("diagnostic_report", "issued"), ("procedure", "performed_date_time")] {
        let world = &mut case.world;
        let short = json!({"id": world.id(kind), "status": usual_status(kind), "code": world.link("service", "service"), "category": concept("categories", "lab"), date: days(-1), "managing_organization": world.link("legal_entity", "clinic")});
        world.add_record(kind, kind, patched(short.clone(), json!({"conclusion": "Таємниця"})));
        world.add_record(kind, "unrelated", json!({"code": world.link("service", "other")}));
        assert_eq!(essence(world.user("stranger").get(&format!("service_groups/{kind}s")).data(200)), json!([short]));
        world.doctor().get(&format!("service_groups/{kind}s")).assert_refused(403, "Access denied");
    }
}

#[test]
fn a_write_approval_made_here_opens_the_composition_and_encounter_operations() {
    let mut case = Case::new();
    case.world.hire("stranger", "clinic", "DOCTOR");
    let case = case.record("composition", json!({}));
    let marks = json!({"status": "entered_in_error", "explanatory_letter": "Помилка"});
    let composition = patched(
        patched(case.world.data("composition"), marks.clone()),
        json!({"status_reason": concept("COMPOSITION_MARK_IN_ERROR_REASONS", "default")}),
    );
    let encounter = patched(
        patched(case.world.data("encounter"), marks),
        json!({"cancellation_reason": concept("eHealth/cancellation_reasons", "typo")}),
    );
    let operations = [
        ("composition", format!("compositions/{}/actions/mark_in_error", case.world.id("composition")), composition),
        (
            "encounter",
            "encounter_package".to_owned(),
            json!({"encounter": encounter, "conditions": [case.world.data("condition")]}),
        ),
    ];
    for (kind, path, content) in operations {
        let submit = |case: &Case| {
            case.world.user("stranger").submit(Method::PATCH, &path, &case.world.user("stranger").sign(&content))
        };
        assert_eq!(submit(case).body["data"]["status_code"], 409);
        case.resource(kind, "write").approve();
        submit(case).assert_processed();
    }
}

#[test]
fn the_family_doctor_reads_all_but_the_sensitive_while_the_declaration_is_active() {
    let mut case = Case::with_every_kind();
    case.world.hire("colleague", "other clinic", "DOCTOR");
    case.world.declare("stranger");
    case.assert_reads("stranger", &all_but_the_sensitive());
    case.assert_reads("colleague", "");
    case.edit("declaration", json!({"status": "terminated"})).assert_reads("stranger", "");
    case.edit("declaration", json!({"status": "active"}))
        .edit("stranger", json!({"status": "DISMISSED"}))
        .assert_reads("stranger", "");
}

#[test]
fn the_family_doctor_reads_other_clinics_approvals_without_their_forbidden_groups() {
    let mut case = Case::with_every_kind();
    let (world, id) = (&mut case.world, |approval: &Value| approval["id"].clone());
    let group = world.link("forbidden_group", "forbidden_group");
    world.grant("doctor", "read", group.clone());
    world.add_record("approval", "on the group", patched(world.data("approval"), json!({"id": null})));
    world.grant("doctor", "read", world.link("episode_of_care", "episode"));
    world.edit("approval", json!({"forbidden_groups": [group]}));
    let path = |name| format!("approvals/{}", case.world.id(name));
    let (plain, secret) = (path("approval"), path("on the group"));
    case.world.user("stranger").get(&plain).assert_refused(404, "Approval with such id is not found");

    case.world.declare("stranger");
    let family_doctor = case.world.user("stranger");
    assert_eq!(family_doctor.get(&plain).data(200)["forbidden_groups"], Value::Null);
    family_doctor.get(&secret).assert_refused(404, "Approval with such id is not found");
    let listed = family_doctor.get("approvals").data(200);
    assert_eq!(Vec::from_iter(listed.as_array().unwrap().iter().map(id)), [json!(case.world.id("approval"))]);
}
