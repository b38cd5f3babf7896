//! The patient's summary, as a stranger reads it.

use std::sync::{Arc, LazyLock};

use super::*;

const ICPC2: &str = "eHealth/ICPC2/condition_codes";
const LOINC: &str = "eHealth/LOINC/observation_codes";

/// The lists hold for a whole installation, so these tests have their own. Procedures and impressions have none.
static LISTED: LazyLock<Arc<App>> = LazyLock::new(|| {
    let app = App::with(&[]);
    let conditions = json!([{"system": "eHealth/ICD10_AM/condition_codes", "codes": ["E11.9", "I20"]}, {"system": ICPC2, "codes": ["X75"]}]);
    let lists = [
        ("CONDITIONS", conditions),
        ("OBSERVATIONS", json!([{"system": LOINC, "codes": ["29463-7"]}])),
        ("DIAGNOSTIC_REPORTS", json!(["test"])),
    ];
    app.import(&lists.map(|(name, value)| json!({"kind": "configuration", "data": {"name": format!("SUMMARY_{name}_ALLOWED"), "value": value}})));
    app
});

fn case() -> Case<CANCEL_REPORT> {
    Case::on(LISTED.clone())
}

impl World {
    fn summary(&self, user: &str, list: &str) -> Value {
        let answer = self.user(user).get(&format!("summary/{list}"));
        assert_eq!(answer.body["paging"]["total_entries"], answer.data(200).as_array().unwrap().len());
        answer.data(200)
    }

    /// The status of its GET for the stranger. The list must agree.
    #[track_caller]
    fn in_summary(&self, list: &str, name: &str) -> u16 {
        let status = self.user("stranger").get(&format!("summary/{list}/{}", self.id(name))).status;
        assert_eq!(ids(self.summary("stranger", list)).contains(&self.id(name).to_string()), status == 200, "{name}");
        status
    }
}

#[test]
fn only_listed_codes_are_shown_even_to_their_author() {
    let mut world = case().world;
    let codes = [
        (icd10("е11,9"), 200),
        (concept(ICPC2, "X75"), 200),
        (icd10("X75"), 404),
        (icd10("I20.1"), 404),
        (icd10("J06.9"), 404),
    ];
    for (index, (code, status)) in codes.into_iter().enumerate() {
        world.copy("condition", &index.to_string(), json!({"code": code, "evidences": [{"codes": [icd10("E11.9")]}]}));
        assert_eq!(world.in_summary("conditions", &index.to_string()), status, "{index}");
    }
    assert_eq!(world.summary("doctor", "conditions").as_array().unwrap().len(), 3);
    world.copy("report", "of an ecg", json!({"code": world.link("service", "ecg")}));
    world.add_record("procedure", "procedure", json!({"code": world.link("service", "test")}));
    world.add_record("immunization", "shot", json!({}));
    let others = [
        ("observations", "result"),
        ("diagnostic_reports", "report"),
        ("diagnostic_reports", "of an ecg"),
        ("procedures", "procedure"),
        ("immunizations", "shot"),
    ];
    assert_eq!(others.map(|(list, name)| world.in_summary(list, name)), [200, 200, 404, 404, 200]);
    assert!(!world.is_open_to("stranger", "conditions", "condition"));
}

#[test]
fn nothing_in_error_hidden_or_another_patients_is_shown() {
    let mut case = case();
    ["mistake", "secret", "foreign"].into_iter().for_each(|name| case.world.copy("condition", name, json!({})));
    case.edit("mistake", json!({"verification_status": "entered_in_error"}))
        .hide("secret")
        .world
        .move_to_other_patient("foreign");
    assert_eq!(["mistake", "secret", "foreign"].map(|name| case.world.in_summary("conditions", name)), [404, 403, 404]);
    case.world.edit_entry("secret", json!({"inserted_by": case.world.id("stranger user")}));
    assert_eq!(case.world.in_summary("conditions", "secret"), 200);
    case.submit().assert_processed();
    assert_eq!(
        [("diagnostic_reports", "report"), ("observations", "result")]
            .map(|(list, name)| case.world.in_summary(list, name)),
        [404, 404]
    );
}

#[test]
fn a_hidden_episode_takes_its_encounters_and_diagnoses_with_it_but_not_an_allergy() {
    let mut case = case();
    case.world.add_record(
        "allergy_intolerance",
        "allergy",
        json!({"context": case.world.link("encounter", "encounter")}),
    );
    let counts = |world: &World| {
        ["episodes", "encounters", "diagnoses", "allergy_intolerances"]
            .map(|list| world.summary("stranger", list).as_array().unwrap().len())
    };
    assert_eq!(counts(&case.world), [1, 1, 1, 1]);
    assert_eq!(
        (counts(&case.hide("episode").world), case.world.in_summary("encounters", "encounter")),
        ([0, 0, 0, 1], 403)
    );
}

#[test]
fn a_diagnosis_is_listed_current_and_of_a_condition_that_stands() {
    let mut world = case().world;
    let diagnosis = world.data("episode")["current_diagnoses"][0].take();
    world.copy("episode", "closed", json!({"status": "closed"}));
    world.copy("episode", "unlisted", json!({"current_diagnoses": [{"code": icd10("J06.9")}]}));
    assert_eq!(world.summary("stranger", "diagnoses?code=E11.9"), json!([diagnosis]));
    assert_eq!(world.summary("stranger", "diagnoses?code=J06.9"), json!([]));
    world.edit("condition", json!({"verification_status": "entered_in_error"}));
    assert_eq!(world.summary("stranger", "diagnoses"), json!([]));
}

#[test]
fn short_forms_have_no_diagnosis_and_take_no_filter_by_one() {
    let mut world = case().world;
    world.edit("doctor", json!({"speciality": {"speciality": "THERAPIST", "speciality_officio": true}}));
    world.copy("encounter", "an analyst's", json!({"performer": world.link("employee", "analyst")}));
    for list in ["episodes", "encounters", "care_plans"] {
        let shown = world.summary("stranger", list).to_string();
        assert!(shown.contains("status") && !shown.contains("E11.9"), "{shown}");
        assert_eq!(world.user("stranger").get(&format!("summary/{list}?code=E11.9")).status, 422);
    }
    assert_eq!(
        world.user("stranger").get(&format!("summary/episodes?managing_organization_id={}", world.id("clinic"))).status,
        422
    );
    for (speciality, name) in [("THERAPIST", "encounter"), ("SPECIALIST", "an analyst's")] {
        let found = world.summary("stranger", &format!("encounters?performer_speciality={speciality}"));
        assert_eq!(found[0]["performer_speciality"], concept("SPECIALITY_TYPE", speciality));
        assert_eq!(ids(found), [world.id(name).to_string()]);
    }
}

#[test]
fn what_gives_power_over_a_request_is_shown_and_filtered_by_only_for_the_records_readers() {
    let mut world = case().world;
    world.edit("plan", json!({"requisition": world.requisition()}));
    world.edit("report", json!({"specimens": [world.link("specimen", "specimen")], "paper_referral": {"requisition": world.requisition()}}));
    let secrets = [world.requisition(), world.id("referral").to_string(), world.id("specimen").to_string()];
    for (user, is_reader) in [("stranger", false), ("doctor", true)] {
        let shown = json!(["care_plans", "diagnostic_reports"].map(|list| world.summary(user, list))).to_string();
        assert!(
            shown.contains(&world.id("report").to_string()) && secrets.iter().all(|it| shown.contains(it) == is_reader),
            "{shown}"
        );
        assert_eq!(
            world.summary(user, &format!("care_plans?requisition={}", world.requisition())) != json!([]),
            is_reader
        );
    }
}

#[test]
fn it_takes_the_scope_and_a_post_in_an_active_legal_entity() {
    let changes = [
        ("stranger token", json!({"scope": "condition:read"})),
        ("stranger", json!({"status": "DISMISSED"})),
        ("other clinic", json!({"status": "SUSPENDED"})),
    ];
    for (name, change) in changes {
        let mut case = case();
        case.edit(name, change);
        for path in ["conditions", "diagnoses", &format!("conditions/{}", case.world.id("condition"))] {
            assert_eq!(case.world.user("stranger").get(&format!("summary/{path}")).status, 403, "{name}");
        }
    }
}

#[test]
fn a_list_cannot_stand_for_a_whole_system() {
    let whole =
        json!({"kind": "configuration", "data": {"name": "SUMMARY_CONDITIONS_ALLOWED", "value": [{"system": ICPC2}]}});
    let output = LISTED.run(&["import", "-"], whole.to_string().as_bytes());
    assert!(
        String::from_utf8_lossy(&output.stderr).contains("data.value.codes: list each code that a summary may show")
    );
}
