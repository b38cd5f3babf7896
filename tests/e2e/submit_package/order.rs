//! A MIS sends an episode and then its package without waiting.

use super::*;
use crate::fixtures::episodes::closing;

/// The first answers to a new episode, its package and its closing.
fn send_all(case: &Case) -> [Answer; 3] {
    let (doctor, body) = (case.world.doctor(), case.body());
    [
        doctor.send(Method::POST, "episodes", &new_episode(&case.world, "episode")),
        doctor.send(Method::POST, "encounter_package", &body),
        doctor.send(Method::PATCH, &format!("episodes/{}/actions/close", case.world.id("episode")), &closing()),
    ]
}

#[track_caller]
fn assert_all_processed(case: &Case, sent: [Answer; 3]) {
    sent.into_iter().for_each(|first| drop(case.world.doctor().finish(first).assert_processed()));
    assert_eq!((case.diagnoses(), &case.episode()["status"]), (json!([["T90"], [true]]), &json!("closed")));
}

#[test]
fn on_several_workers() {
    let app = App::with(&[]);
    let _others = [app.start_worker(), app.start_worker()];
    at_once(12, |_| {
        let case = Case::of(World::without_records(app.clone()));
        assert_all_processed(&case, send_all(&case));
    });
}

#[test]
fn even_while_an_earlier_one_is_paused_or_waits_out_a_fault() {
    let holds = [
        ("insert into paused_kinds values ('episode.create')", "delete from paused_kinds", 3),
        (
            "update pending_jobs set due_at = now() + interval '1 hour' where kind like '%submit'",
            "update pending_jobs set due_at = now()",
            2,
        ),
    ];
    for (hold, release, held) in holds {
        let case = Case::of(World::without_records(App::without_worker(&[])));
        let (sent, world) = (send_all(&case), &case.world);
        world.app.change_jobs(hold);
        let _worker = world.app.start_worker();
        // Another clinic's job for the patient is not held back, and by its end the others have had their chance.
        let approval = json!({"resources": [case.link("episode_of_care", "none")], "granted_to": case.link("employee", "stranger"), "access_level": "read"});
        assert_eq!(
            world.user("stranger").submit(Method::POST, "approvals", &approval).body["data"]["status"],
            "failed"
        );
        assert_eq!(world.app.count("pending_jobs"), held);
        world.app.change_jobs(release);
        assert_all_processed(&case, sent);
    }
}

#[test]
fn a_repeat_gets_the_pending_job_unless_its_visit_differs() {
    let case = Case::on(App::without_worker(&[]));
    let (doctor, body) = (case.world.doctor(), case.body());
    let send = |changes| doctor.send(Method::POST, "encounter_package", &patched(body.clone(), changes));
    let job = send(json!({})).accepted();
    let repeat = send(json!({"signed_data_encoding": null}));
    assert_eq!((repeat.status, repeat.job_id()), (200, job.clone()));
    assert_ne!(send(json!({"visit": {"period": {"end": seconds(0)}}})).accepted(), job);

    let revealed = printed(case.world.app.run(&["jobs", "reveal", &job, "--reason", "a test"], b""));
    let revealed: Value = serde_json::from_str(&revealed).unwrap();
    assert_eq!([&revealed["content"], &revealed["unsigned"]], [&case.content, &json!({"visit": case.visit})]);
}
