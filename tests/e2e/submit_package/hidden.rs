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
    assert_eq!([statuses(&case, "doctor"), statuses(&case, "colleague")], [[200, 200, 200, 200], [403, 403, 403, 200]]);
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
fn an_episode_keeps_a_colleagues_diagnosis_even_from_the_one_who_made_it() {
    let mut case = with_hiv_forbidden();
    let made = patched(new_episode(&case.world, "made"), json!({"name": "Спільний"}));
    case.world.doctor().submit(Method::POST, "episodes", &made).assert_processed();
    let diagnose = |case: &mut Case, user, prefix, code| {
        case.by(user);
        case.renew(prefix);
        case.encounter(json!({"episode": case.link("episode", "made")}));
        case.condition(json!({"code": icpc2(code)}));
        case.submit().assert_processed();
        case.content.clone()
    };
    // By its id, in a list, and by its code.
    let told = |case: &Case, user| {
        let path = format!("episodes/{}", case.world.id("made"));
        let [by_id, listed, by_code] =
            [&path, "episodes", "episodes?code=B90"].map(|path| case.world.user(user).get(path).body);
        [
            by_id["data"].to_string().contains("B90"),
            listed.to_string().contains("Спільний"),
            by_code["paging"]["total_entries"] == 1,
        ]
    };
    diagnose(&mut case, "doctor", "first", "T90");
    let colleagues = diagnose(&mut case, "colleague", "second", "B90");
    assert_eq!([told(&case, "doctor"), told(&case, "colleague")], [[false; 3], [true; 3]]);

    // Both may go on with it. Once each has a secret there, it is closed to both.
    diagnose(&mut case, "doctor", "third", "B90");
    assert_eq!([told(&case, "doctor"), told(&case, "colleague")], [[false; 3]; 2]);
    case.by("colleague");
    case.cancel(&colleagues).assert_processed();
    assert_eq!([told(&case, "doctor"), told(&case, "colleague")], [[true; 3], [false; 3]]);
    let history = case.world.doctor().read("episodes", "made")["diagnoses_history"].clone();
    let encounters =
        Vec::from_iter(history.as_array().unwrap().iter().map(|row| &row["evidence"]["identifier"]["value"]));
    assert_eq!(json!(encounters), json!([case.world.id("first encounter"), case.world.id("third encounter")]));
    assert!(!history.to_string().contains(&case.world.id("doctor user").to_string()));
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
