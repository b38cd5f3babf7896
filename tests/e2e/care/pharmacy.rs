//! What a pharmacy finds, what it may read, and what becomes of a dispense that it leaves.

use super::*;

fn find(world: &World, user: &str, number: &str) -> Answer {
    world.user(user).get(&format!("/api/device_requests?requisition={number}"))
}

#[test]
fn a_number_finds_its_request_and_opens_nothing_else() {
    let mut world = Case::<ORDER>::new().world;
    world.edit(
        "patient",
        json!({"first_name": "Ганна", "last_name": "Вигадко", "gender": "female", "birth_date": day(-30 * 366)}),
    );
    world.take(ORDER, "doctor", json!({})).assert_processed();
    let shown = world.doctor().read("device_requests", "request");
    let identity =
        json!({"last_name": "Вигадко", "first_name": "Г.", "second_name": null, "gender": "FEMALE", "age": 30});
    let (number, expected) =
        (shown["requisition"].as_str().unwrap(), json!([patched(shown.clone(), json!({"identity": identity}))]));
    let in_cyrillic =
        number.chars().map(|it| "ABCEHIKMOPTX".find(it).map_or(it, |place| "авсенікмортх".chars().nth(place).unwrap()));
    for typed in [number.to_owned(), format!("{}%20", number.to_lowercase()), in_cyrillic.collect()] {
        let answer = find(&world, "pharmacist", &typed);
        assert_eq!((answer.data(200), answer.body.get("urgent")), (expected.clone(), None));
    }
    for other in [&number[..14], "%00", "%25"] {
        assert_eq!(find(&world, "pharmacist", other).data(200), json!([]));
    }
    find(&world, "pharmacist", "").assert_refused(422, "required property requisition was not present");
    for path in [format!("device_requests/{}", world.id("request")), format!("care_plans/{}", world.id("plan"))] {
        world.user("pharmacist").get(&path).assert_refused(403, DENIED);
    }
    world.edit("pharmacist", json!({"status": "DISMISSED"}));
    find(&world, "pharmacist", number).assert_refused(403, DENIED);
}

#[test]
fn a_hundred_misses_stop_a_user_for_the_rest_of_the_hour() {
    let world = Case::<QUALIFY>::new().world;
    world.import();
    let refused = at_once(8, |_| (0..13).filter(|_| find(&world, "pharmacist", "0000").status == 429).count());
    assert_eq!(refused.iter().sum::<usize>(), 4);
    find(&world, "pharmacist", &world.requisition())
        .assert_refused(429, "Too many searches have found nothing in the last hour");
    assert_eq!(find(&world, "stranger", &world.requisition()).data(200)[0]["id"], json!(world.id("request")));
    world.app.execute(&format!(
        "update missed_numbers set since = since - interval '1 hour' where user_id = '{}'",
        world.id("pharmacist user")
    ));
    assert_eq!(find(&world, "pharmacist", &world.requisition()).data(200)[0]["id"], json!(world.id("request")));
}

#[test]
fn an_order_in_a_forbidden_group_is_dispensed_by_whoever_is_given_its_number() {
    let mut world = Case::<QUALIFY>::new().world;
    world.add(
        "forbidden_group",
        "group",
        json!({"short_name": "ВІЛ", "sms_url": "example.org/a", "codes": world.device_code()["coding"]}),
    );
    world.hire("colleague", "pharmacy", "PHARMACIST");
    world.take(QUALIFY, "pharmacist", json!({})).assert_refused(422, "Device request not found");
    find(&world, "pharmacist", &world.requisition()).data(200);
    world.take(QUALIFY, "colleague", json!({})).assert_refused(422, "Device request not found");
    // An import of the request does not make the pharmacist forget it.
    world.edit("request", json!({"note": "Інша"}));
    for step in [QUALIFY, CREATE_DISPENSE, COMPLETE_DISPENSE] {
        world.take(step, "pharmacist", json!({})).assert_succeeded();
    }
    let listed = |user| world.user(user).get("/api/device_dispenses").body["paging"]["total_entries"].take();
    assert_eq!([listed("pharmacist"), listed("colleague")], [1, 0]);
    world.user("colleague").get(&format!("device_dispenses/{}", world.id("dispense"))).assert_refused(403, DENIED);
}

#[test]
fn qualify_says_the_same_of_a_request_that_does_not_exist() {
    let world = Case::<QUALIFY>::new().world;
    let (method, path, body) = world.request_of(QUALIFY, &|_, _| Value::Null);
    for id in [world.id("nothing").to_string(), "nonsense".to_owned()] {
        let path = path.replace(&world.id("request").to_string(), &id);
        world.user("pharmacist").send(method.clone(), &path, &body).assert_refused(422, "Device request not found");
        world.doctor().send(method.clone(), &path, &body).assert_refused(409, "Invalid LegalEntity type");
    }
}

#[test]
fn guesses_at_the_code_that_are_sent_at_once_gain_no_tries() {
    let world = Case::<ORDER>::new().world;
    world.take(ORDER, "doctor", json!({})).assert_processed();
    let code = world.texted_code();
    let guess = |code: String| {
        world.take(CREATE_DISPENSE, "pharmacist", json!({"verification_code": code})).body["data"]["status_code"]
            .as_u64()
    };
    let mut statuses = at_once(8, |index| guess(format!("0{index:03}")));
    statuses.sort();
    assert_eq!(statuses, [403, 403, 403, 403, 403, 429, 429, 429].map(Some));
    assert_eq!(guess(code), Some(429));
}

#[test]
fn a_pharmacy_lists_its_own_dispenses_of_all_its_patients() {
    let mut world = Case::<STOP_DISPENSE>::new().world;
    world.add_pharmacy("rival", "rival's counter", "rival's pharmacist");
    world.copy("dispense", "rival's", json!({"performer_legal_entity": world.link("legal_entity", "rival")}));
    world.copy(
        "dispense",
        "older",
        json!({"inserted_at": days(-2), "status": "completed", "encounter": world.link("encounter", "encounter")}),
    );
    world.copy("dispense", "another patient's", json!({"inserted_at": days(-1), "status": "completed"}));
    world.import();
    world.move_to_other_patient("another patient's");
    world.take(STOP_DISPENSE, "pharmacist", json!({})).assert_processed();

    let assert_lists = |world: &World, query: &str, names: &[&str]| {
        let listed = world.user("pharmacist").get(&format!("/api/device_dispenses?{query}")).data(200);
        let ids = Vec::from_iter(listed.as_array().unwrap().iter().map(|it| &it["id"]));
        assert_eq!(json!(ids), json!(Vec::from_iter(names.iter().map(|name| world.id(name)))), "{query}");
    };
    assert_lists(&world, "", &["dispense", "another patient's", "older"]);
    assert_lists(&world, "page_size=2&page=2", &["older"]);
    assert_lists(&world, "status=stopped", &["dispense"]);
    assert_lists(&world, &format!("inserted_at_to={}", seconds(-7200)), &["another patient's", "older"]);
    assert_lists(&world, &format!("performer_legal_entity={}", world.id("rival")), &[]);
    // The pharmacy may not read the request, and so not learn its episode.
    let by_episode = format!("context_episode_id={}", world.id("episode"));
    assert_lists(&world, &by_episode, &[]);
    world.grant("pharmacist", "read", world.link("episode_of_care", "episode"));
    assert_lists(&world, &by_episode, &["dispense", "older"]);

    let dispense = format!("device_dispenses/{}", world.id("dispense"));
    let statuses =
        ["pharmacist", "doctor", "rival's pharmacist", "stranger"].map(|user| world.user(user).get(&dispense).status);
    assert_eq!(statuses, [200, 200, 403, 403]);
    assert_eq!(
        world.user("pharmacist").get("/api/device_dispenses").data(200)[0],
        world.user("pharmacist").get(&dispense).data(200)
    );
}

#[test]
fn a_dispense_that_is_left_times_out_but_not_before_the_jobs_that_came_in_time() {
    let app = App::with(&[]);
    let [left, completed] = [(); 2].map(|()| Case::<CREATE_DISPENSE>::on(app.clone()).world);
    [&left, &completed]
        .iter()
        .for_each(|world| drop(world.take(CREATE_DISPENSE, "pharmacist", json!({})).assert_processed()));
    printed(app.run(&["queue", "pause", "device_dispense.complete"], b""));
    let pharmacist = completed.user("pharmacist");
    let (method, path, content) = completed.request_of(COMPLETE_DISPENSE, &|list, name| pharmacist.read(list, name));
    let waiting = pharmacist.send(method, &path, &pharmacist.sign(&content));
    app.execute(
        "update records set data = data || jsonb_build_object('inserted_at', now() - interval '1 hour') where kind = 'device_dispense';
         update deadlines set due_at = now()",
    );

    until("the time-out", || left.user("pharmacist").read("device_dispenses", "dispense")["status"] == "unknown");
    let event = eventually("its event", || {
        app.events.received(|it| it.json["properties"]["status"]["new_value"] == "unknown").pop()
    })
    .json;
    assert_eq!((&event["entity_id"], &event["changed_by"]), (&json!(left.id("dispense")), &json!(uuid::Uuid::nil())));
    left.take(CREATE_DISPENSE, "pharmacist", json!({"id": left.id("second")})).assert_processed();
    printed(app.run(&["queue", "resume", "device_dispense.complete"], b""));
    pharmacist.finish(waiting).assert_processed();
    assert_eq!(app.sql("select id from deadlines"), [json!({"id": left.id("second")})]);
}
