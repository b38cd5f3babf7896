//! A pause or a retry puts time between the 202 and the job. Rights and contacts are judged when the job runs.

use super::*;

const APPROVAL: &str = "approval.create";

impl Site {
    fn retried(&self, job: &str) -> Answer {
        self.world.import();
        succeeded(self.post(&format!("jobs/{job}/retry"), json!({"reason": WHY})));
        self.world.doctor().finish(self.world.doctor().get(&format!("/api/jobs/{job}")))
    }

    /// The stranger asks for the episode, whose condition is in a forbidden group; `meanwhile` comes before the job.
    fn approval_after(&mut self, changes: Value, meanwhile: impl FnOnce(&mut World)) -> Answer {
        let world = &mut self.world;
        let code = world.forbid("hiv");
        world.edit("condition", json!({"code": code}));
        let request = json!({"resources": [world.link("episode_of_care", "episode")], "granted_to": world.link("employee", "stranger"), "access_level": "read"});
        self.shell(&["queue", "pause", APPROVAL]);
        let accepted = self.world.user("stranger").send(Method::POST, "approvals", &patched(request, changes));
        assert_eq!(accepted.status, 202);
        meanwhile(&mut self.world);
        self.world.import();
        self.shell(&["queue", "resume", APPROVAL]);
        self.world.user("stranger").finish(accepted)
    }
}

#[test]
fn a_phone_that_ended_while_the_job_waited_gets_no_code() {
    let mut site = Site::new();
    site.approval_after(json!({}), |world| world.edit("method", json!({"ended_at": chrono::Utc::now()})))
        .assert_refused(409, "Person does not have active authentication method");
    site.world.assert_nothing_changed();

    site.world = site.another_clinic();
    let replace_phone = |world: &mut World| {
        world.edit("method", json!({"ended_at": chrono::Utc::now()}));
        world.add_method("new phone", "patient", "OTP");
    };
    site.approval_after(json!({}), replace_phone).assert_processed();
    assert_eq!(site.world.phones_texted(), [site.world.phone("new phone")]);

    site.world = site.another_clinic();
    site.world.add_confidant("mother");
    let chosen = json!({"authorize_with": site.world.id("via mother")});
    site.approval_after(chosen, |world| world.edit("mother relationship", json!({"active_to": chrono::Utc::now()})))
        .assert_refused(422, "Authentication method doesn't exist, is inactive or does not belong to this person");
    site.world.assert_nothing_changed();
}

#[test]
fn a_retry_texts_no_former_confidant() {
    let mut site = Site::new();
    site.world.edit("method", json!({"is_active": false}));
    site.world.add_confidant("mother");
    let job = site.faulted();
    site.mend();
    site.world.edit("mother relationship", json!({"active_to": chrono::Utc::now()}));
    site.retried(&job).assert_processed();
    assert_eq!(site.world.texts(), []);
}

#[test]
fn a_retry_writes_nothing_for_a_doctor_since_deceased_or_unverified() {
    let mut site = Site::new();
    let job = site.faulted();
    site.mend();
    let death =
        json!({"dracs_death_verification_status": "VERIFIED", "dracs_death_verification_reason": "MANUAL_CONFIRMED"});
    site.world.edit("doctor party", death);
    site.retried(&job).assert_refused(403, "Access denied. Party is deceased");
    site.world.edit("doctor party", json!({"verification_status": "NOT_VERIFIED"}));
    site.retried(&job).assert_refused(403, "Access denied. Party is not verified");
    site.world.assert_nothing_changed();
}
