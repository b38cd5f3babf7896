//! Forbidden groups hide what was submitted as they hide what was imported, and a package reveals nothing hidden.

use super::*;

fn with_hiv_forbidden() -> Case {
    let mut case = Case::on(App::with(&[]));
    let codes = [icpc2("B90"), icd10("B20")].map(|code| code["coding"][0].clone());
    case.world.add("forbidden_group", "hiv", json!({"short_name": "ВІЛ", "sms_url": "example.org/a", "codes": codes}));
    case.world.hire("colleague", "clinic", "DOCTOR");
    case
}

#[test]
fn a_submitted_diagnosis_is_hidden_from_all_but_its_author_until_it_is_cancelled() {
    let mut case = with_hiv_forbidden();
    case.condition(json!({"code": icpc2("B90")}));
    case.submit().assert_processed();
    let sensitive = case.content.clone();
    let statuses = |case: &Case, user| {
        let records = [
            ("episodes", "episode"),
            ("encounters", "new encounter"),
            ("conditions", "new condition"),
            ("observations", "new observation"),
        ];
        records.map(|(list, name)| case.world.user(user).get(&format!("{list}/{}", case.world.id(name))).status)
    };
    assert_eq!([statuses(&case, "doctor"), statuses(&case, "colleague")], [[403, 200, 200, 200], [403, 403, 403, 200]]);
    let found = |user| case.world.user(user).get("conditions?code=B90").body["paging"]["total_entries"].clone();
    assert_eq!([found("doctor"), found("colleague")], [1, 0]);

    // Its author may go on with the episode, and a colleague who cannot see it may not.
    case.by("colleague");
    case.renew("second");
    case.submit().assert_refused(403, "Access denied");
    case.by("doctor");
    case.renew("second");
    case.submit().assert_processed();

    case.cancel(&sensitive).assert_processed();
    assert_eq!(statuses(&case, "colleague"), [200, 403, 403, 200]);
    assert!(!case.world.user("colleague").read("episodes", "episode").to_string().contains("B90"));
}

#[test]
fn a_diagnosis_copies_no_code_that_the_user_may_not_read() {
    let mut case = with_hiv_forbidden();
    case.world.copy("condition", "hidden", json!({"code": icd10("B20")}));
    case.world.copy(
        "condition",
        "foreign",
        json!({"context": null, "managing_organization": case.link("legal_entity", "other clinic")}),
    );
    for name in ["hidden", "foreign"] {
        case.also_diagnosed(name);
        case.submit().assert_refused(422, "Condition with such id is not found");
    }
    case.world.declare("doctor");
    case.submit().assert_processed();
}
