//! A retry neither doubles nor undoes care.

use super::{
    retrying::{bulk, retry},
    session::Session,
    *,
};
use crate::{
    fixtures::episodes::{closing, new_episode},
    fixtures::new_package,
};

const NOT_RUN: &str = "The request was not run again, because another one may have replaced it";

impl Site {
    fn while_paused(&self, kind: &str, work: impl FnOnce()) {
        succeeded(self.post(&format!("operations/{kind}/pause"), json!({})));
        work();
        succeeded(self.post(&format!("operations/{kind}/resume"), json!({})));
    }

    /// Gives the ids of the jobs left out, once the others have ended.
    fn retry_refused(&self) -> Vec<String> {
        let retried = succeeded(self.post("jobs/retry", json!({"reason": WHY, "state": "refused"})));
        until("the jobs to end", || self.app.count("pending_jobs") == 0);
        field(&retried["left_out"], "id")
    }

    fn orders(&self) -> u64 {
        self.app.count("records where created_here and kind = 'device_request'")
    }
}

#[test]
fn of_several_failed_copies_only_the_newest_is_retried_and_the_others_are_named() {
    let site = Site::new();
    let [oldest, older, newest] = [(); 3].map(|()| site.faulted());
    let unrelated = site.faulted_elsewhere();
    site.mend();
    let left_out = json!([{"id": oldest, "superseded_by": newest}, {"id": older, "superseded_by": newest}]);
    let names_them = |text: String| assert!(text.contains(&oldest) && text.contains(&older), "{text}");
    names_them(site.shell(&["jobs", "retry", "--dry-run"]));
    names_them(Session::of(&site, &site.token).get("/retry").text().unwrap());

    let retried = succeeded(site.post("jobs/retry", json!({"reason": WHY})));
    assert_eq!(retried, json!({"count": 2, "superseded": 2, "left_out": left_out, "dry_run": false}));
    assert_eq!(
        site.app.sql("select details from audit_log where action = 'bulk_retry'")[0]["details"]["left_out"],
        left_out
    );
    [&newest, &unrelated].into_iter().for_each(|job| drop(site.wait_for(job, "processed")));
    assert_eq!((bulk(&site, json!({})), site.orders()), ([0, 2], 2));

    let warning = format!(
        "This job is probably superseded by {newest}, so a retry may double or undo care. Use force to retry it anyway"
    );
    retry(&site, &older, json!({})).assert_refused(409, &warning);
    succeeded(retry(&site, &older, json!({"force": true})));
    site.wait_for(&older, "processed");
}

#[test]
fn the_newest_copy_is_superseded_once_an_older_one_has_been_retried() {
    let site = Site::new();
    let [older, newer] = [(); 2].map(|()| site.faulted());
    site.mend();
    succeeded(retry(&site, &older, json!({"force": true})));
    site.wait_for(&older, "processed");
    assert_eq!((bulk(&site, json!({})), &site.wait_for(&newer, "faulted")["superseded_by"]), ([0, 1], &json!(older)));

    // An order that was applied before this one was sent is no copy of it.
    let later = site.refused();
    assert_eq!(site.wait_for(&later, "refused")["superseded_by"], Value::Null);
}

#[test]
fn a_discarded_copy_and_another_clinics_job_supersede_nothing() {
    let site = Site::new();
    let [older, newer] = [(); 2].map(|()| site.faulted());
    succeeded(site.post(&format!("jobs/{newer}/discard"), json!({"reason": WHY})));
    site.world.user("stranger").submit(Method::POST, "device_requests", &json!({"signed_data": "AAAA"}));
    assert_eq!(site.wait_for(&older, "faulted")["superseded_by"], Value::Null);
}

#[test]
fn it_is_judged_again_when_the_job_runs_even_if_it_was_forced() {
    for force in [false, true] {
        let site = Site::new();
        let (job, mut again) = (site.faulted(), String::new());
        if force {
            site.refused();
        }
        site.mend();
        site.while_paused(CREATE, || {
            succeeded(retry(&site, &job, json!({"force": force})));
            again = order(&site.world, needs_the_dictionary());
        });
        site.wait_for(&again, "processed");
        site.world.doctor().get(&format!("/api/jobs/{job}")).assert_refused(409, NOT_RUN);
        assert_eq!((site.orders(), &site.wait_for(&job, "refused")["superseded_by"]), (1, &json!(again)));
    }
}

#[test]
fn a_faulted_job_stays_superseded_after_its_successor_is_deleted() {
    let site = Site::new();
    let (job, again) = (site.faulted(), site.processed());
    until("the deliveries", || site.app.count("outbox where state = 'pending'") == 0);
    site.app.sql("update jobs set finished_at = now() - interval '1 year' returning id");
    until("the old job to go", || site.app.count("jobs") == 1);
    assert_eq!((bulk(&site, json!({})), &site.wait_for(&job, "faulted")["superseded_by"]), ([0, 1], &json!(again)));
}

#[test]
fn a_package_that_a_colleague_has_sent_again_is_not_stored_twice() {
    let site = Site::new();
    let mut case = new_package::Case::on(site.app.clone());
    case.encounter(json!({"division": case.world.link("division", "division")}));
    let refused = case.submit().job_id();
    case.world.hire("colleague", "clinic", "DOCTOR");
    case.by("colleague");
    case.renew("again");
    case.condition(json!({"code": icpc2("R74")}));
    case.submit().assert_processed();

    case.world.add("division", "division", json!({"legal_entity_id": case.world.id("clinic"), "status": "ACTIVE"}));
    case.world.import();
    assert_eq!(site.retry_refused(), [refused]);
    assert_eq!(case.diagnoses(), json!([["R74"], [true, true]]));
}

#[test]
fn an_old_update_does_not_undo_a_newer_one_and_another_episodes_is_retried() {
    let mut site = Site::new();
    for episode in ["first", "second"] {
        site.world.doctor().submit(Method::POST, "episodes", &new_episode(&site.world, episode)).assert_processed();
    }
    let update = |world: &World, episode, name, manager| {
        let body = json!({"name": name, "care_manager": world.link("employee", manager)});
        world.doctor().submit(Method::PATCH, &format!("episodes/{}", world.id(episode)), &body).job_id()
    };
    let [undoing, _] = ["first", "second"].map(|episode| update(&site.world, episode, "Раніша", "doctor again"));
    update(&site.world, "first", "Пізніша", "doctor");
    site.world.copy("doctor", "doctor again", json!({}));
    site.world.import();
    assert_eq!(site.retry_refused(), [undoing]);
    assert_eq!(
        ["first", "second"].map(|it| site.world.doctor().read("episodes", it)["name"].take()),
        ["Пізніша", "Раніша"]
    );
}

#[test]
fn an_episode_its_package_and_its_closing_are_retried_together_and_in_order() {
    let site = Site::new();
    let mut case = new_package::Case::of(World::without_records(site.app.clone()));
    case.world.edit("clinic", json!({"status": "CLOSED"}));
    let (doctor, close) = (case.world.doctor(), format!("episodes/{}/actions/close", case.world.id("episode")));
    doctor.submit(Method::POST, "episodes", &new_episode(&case.world, "episode"));
    case.submit();
    doctor.submit(Method::PATCH, &close, &closing());
    assert_eq!(site.listed("state=refused").len(), 3);

    case.world.edit("clinic", json!({"status": "ACTIVE"}));
    case.world.import();
    assert_eq!((site.retry_refused(), site.listed("state=processed").len()), (vec![], 3));
}

#[test]
fn an_episode_that_the_clinic_went_on_with_is_not_closed() {
    let site = Site::new();
    let case = new_package::Case::of(World::without_records(site.app.clone()));
    let episode = format!("episodes/{}", case.world.id("episode"));
    let early = case.world.doctor().submit(Method::PATCH, &format!("{episode}/actions/close"), &closing()).job_id();
    case.world.doctor().submit(Method::POST, "episodes", &new_episode(&case.world, "episode")).assert_processed();
    case.submit().assert_processed();
    assert_eq!(
        (site.retry_refused(), &case.world.doctor().get(&episode).data(200)["status"]),
        (vec![early], &json!("active"))
    );
}

#[test]
fn an_approval_is_not_made_again_after_one_was_cancelled() {
    let site = Site::new();
    let (doctor, world) = (site.world.doctor(), &site.world);
    let request = |grantee| json!({"granted_to": world.link("employee", grantee), "resources": [world.link("episode_of_care", "episode")], "access_level": "read"});
    let made = doctor.submit(Method::POST, "approvals", &request("doctor")).body["data"]["response_data"]["id"].take();
    let failed = doctor.submit(Method::POST, "approvals", &request("nobody")).job_id();
    let cancel = format!("approvals/{}/actions/cancel", made.as_str().unwrap());
    doctor.submit(Method::PATCH, &cancel, &json!({})).assert_processed();
    assert_eq!(site.retry_refused(), [failed]);
}

#[test]
fn what_the_clinic_tried_to_take_back_is_retried_only_together_with_that_attempt() {
    let mut site = Site::new();
    site.world.edit("clinic", json!({"status": "CLOSED"}));
    let (doctor, episode) = (site.world.doctor(), format!("episodes/{}", site.world.id("mistake")));
    let made = doctor.submit(Method::POST, "episodes", &new_episode(&site.world, "mistake")).job_id();
    let reason = json!({"status_reason": concept("eHealth/cancellation_reasons", "misspelling")});
    let taken_back = doctor.submit(Method::PATCH, &format!("{episode}/actions/cancel"), &reason).job_id();
    site.world.edit("clinic", json!({"status": "ACTIVE"}));
    site.world.import();

    let alone =
        succeeded(site.post("jobs/retry", json!({"reason": WHY, "state": "refused", "kind": "episode.create"})));
    assert_eq!((&alone["count"], &alone["left_out"]), (&json!(0), &json!([{"id": made, "superseded_by": taken_back}])));
    assert_eq!(site.retry_refused(), [""; 0]);
    assert_eq!(site.world.doctor().get(&episode).data(200)["status"], "entered_in_error");
}

#[test]
fn a_failed_step_of_care_is_left_out_once_the_mis_has_sent_it_again() {
    use crate::fixtures::{care::*, referrals::*};
    let site = Site::new();
    let mut failed = Vec::new();
    let mut fail_and_repeat = |mut world: World, step, user, entity| {
        for status in ["SUSPENDED", "ACTIVE"] {
            world.edit(entity, json!({"status": status}));
            let answer = world.take(step, user, json!({}));
            assert_eq!(answer.error().is_null(), status == "ACTIVE", "{}", answer.body);
            failed.extend(answer.job().filter(|_| status != "ACTIVE").map(String::from));
        }
    };
    macro_rules! steps {
        ($user:literal of $entity:literal: $($step:ident)*) => {
            $(fail_and_repeat(Case::<$step>::on(site.app.clone()).world, $step, $user, $entity);)*
        };
    }
    steps!("doctor" of "clinic": CREATE_PLAN CANCEL_PLAN COMPLETE_PLAN CREATE_ACTIVITY CANCEL_ACTIVITY COMPLETE_ACTIVITY SUBMIT_COMPOSITION);
    steps!("pharmacist" of "pharmacy": CREATE_DISPENSE COMPLETE_DISPENSE STOP_DISPENSE MARK_DISPENSE);
    steps!("doctor" of "clinic": REFER RECALL CANCEL_REFERRAL RESEND_REFERRAL CREATE_SPECIMEN CANCEL_SPECIMEN);
    steps!("analyst" of "lab": USE PROCESS RELEASE COMPLETE_REFERRAL SUBMIT_REPORT CREATE_PROCEDURE PROCESS_SPECIMEN REJECT_SPECIMEN INVALIDATE_SPECIMEN);
    assert_eq!((failed.len(), site.retry_refused()), (26, failed));
}
