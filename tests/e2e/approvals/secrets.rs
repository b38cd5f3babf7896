//! An approval's forbidden groups say what the patient's hidden records are about. Only its grantee sees them.

use reqwest::Method;

use super::{Case, path};
use crate::support::*;

const NOT_FOUND: &str = "Approval with such id is not found";

impl Case {
    /// The patient's condition is in the group `forbidden_group`, and the grantee has a `receptionist`.
    fn with_a_secret() -> Self {
        let mut case = Self::new();
        let code = case.world.forbid("forbidden_group");
        case.edit("condition", json!({"code": code})).world.hire("receptionist", "other clinic", "RECEPTIONIST");
        case
    }

    fn names_the_group(&self, user: &str, route: &str) -> bool {
        self.world.user(user).get(route).body["data"]
            .to_string()
            .contains(&self.world.id("forbidden_group").to_string())
    }
}

fn job_of(answer: &Answer) -> String {
    answer.assert_processed();
    answer.job_url()
}

#[test]
fn matched_groups_show_only_to_the_grantee_and_only_while_it_is_in_force() {
    let case = Case::with_a_secret();
    let approval = case.approve();
    for route in ["approvals".to_owned(), path(&approval)] {
        assert_eq!(["stranger", "receptionist"].map(|user| case.names_the_group(user, &route)), [true, false]);
    }
    assert_eq!(case.world.user("receptionist").get(&path(&approval)).data(200)["is_verified"], true);
    for route in [job_of(&case.act("stranger", &approval, "cancel")), path(&approval)] {
        assert_eq!(["stranger", "receptionist"].map(|user| case.names_the_group(user, &route)), [false, false]);
    }
}

#[test]
fn an_approval_on_a_forbidden_group_does_not_exist_for_a_colleague() {
    let mut case = Case::with_a_secret();
    let created = case.block("forbidden_group").submit();
    let (job, approval) = (job_of(&created), &created.body["data"]["response_data"]);
    let code = json!({"code": case.code()});
    case.world.user("receptionist").send(Method::PATCH, &path(approval), &code).assert_refused(404, NOT_FOUND);
    case.act("receptionist", approval, "resend").assert_refused(404, NOT_FOUND);
    case.act("receptionist", approval, "cancel").assert_refused(404, "not found");
    case.verify(approval, code).data(200);
    assert_eq!(["stranger", "receptionist"].map(|user| case.names_the_group(user, &job)), [true, false]);
    let receptionist = case.world.user("receptionist");
    receptionist.get(&path(approval)).assert_refused(404, NOT_FOUND);
    for query in ["", "?granted_resource_type=forbidden_group"] {
        assert_eq!(receptionist.get(&format!("approvals{query}")).body["paging"]["total_entries"], 0);
    }
    assert!(case.names_the_group("stranger", "approvals"));
}

#[test]
fn groups_in_a_result_that_an_earlier_release_stored_are_withheld() {
    let case = Case::with_a_secret();
    let job = job_of(&case.submit());
    let groups = json!([case.world.link("forbidden_group", "forbidden_group")]);
    let (app, id) = (&case.world.app, job.trim_start_matches("/api/jobs/").parse().unwrap());
    let result = patched(app.result_of(id), json!({"response_data": {"forbidden_groups": groups}}));
    let sealed = hex::encode(app.services.keys.seal_json(id, &result).unwrap());
    app.execute(&format!("update jobs set result = '\\x{sealed}' where id = '{id}'"));
    assert_eq!(app.result_of(id)["response_data"]["forbidden_groups"], groups);
    assert!(!case.names_the_group("receptionist", &job));
}
