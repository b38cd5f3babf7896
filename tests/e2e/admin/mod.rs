//! The admin API, console and commands; metrics and traces.

mod access;
mod browser;
mod causes;
pub mod chromium;
mod commands;
mod deliveries;
mod dictionaries;
mod discarding;
mod finding;
mod importing;
mod layouts;
mod obstacles;
mod retrying;
mod rights;
mod scaling;
mod session;
mod superseded;
mod telemetry;
mod trail;

use std::sync::Arc;

use reqwest::Method;

use crate::support::*;

const PARAMETERS: &str = "device_request_code_parameter";
const CREATE: &str = "device_request.create";
/// The name of a dictionary that is not imported, and so part of a fault's message.
const MARKUP: &str = "<img src=x onerror=alert(1)><b>heights</b>";
const WHY: &str = "the dictionary is imported now";

/// An installation of one test's own, with a clinic and an operator. Its first fault ends a job.
struct Site {
    app: Arc<App>,
    world: World,
    token: String,
}

impl Site {
    fn new() -> Self {
        Self::on(App::with(&[("JOB_MAX_ATTEMPTS", "1")]))
    }

    fn without_worker() -> Self {
        Self::on(App::without_worker(&[("JOB_MAX_ATTEMPTS", "1")]))
    }

    fn on(app: Arc<App>) -> Self {
        app.import(&[
            json!({"kind": "dictionary", "data": {"name": PARAMETERS, "values": {"height": "Зріст"}}}),
            height_configuration("DEVICE_PARAMETER_DATA_TYPE", "codeable_concept"),
            height_configuration("DEVICE_PARAMETER_DICTIONARY", MARKUP),
        ]);
        let mut site = Self { world: World::on(app.clone()), app, token: String::new() };
        site.token = site.add_admin("olha", "operator");
        site
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    fn shell(&self, arguments: &[&str]) -> String {
        let output = self.app.run(arguments, b"");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn add_admin(&self, name: &str, role: &str) -> String {
        self.shell(&["admin", "add", name, "--role", role]).trim().to_owned()
    }

    fn ask(&self, path: &str) -> Answer {
        Answer::to(self.app.request(Method::GET, &format!("/admin/api/{path}")).bearer_auth(&self.token))
    }

    #[track_caller]
    fn get(&self, path: &str) -> Value {
        succeeded(self.ask(path))
    }

    fn post(&self, path: &str, body: Value) -> Answer {
        Answer::to(self.app.request(Method::POST, &format!("/admin/api/{path}")).bearer_auth(&self.token).json(&body))
    }

    #[track_caller]
    fn listed(&self, query: &str) -> Vec<String> {
        field(&self.get(&format!("jobs?{query}"))["data"], "id")
    }

    #[track_caller]
    fn wait_for(&self, job: &str, state: &str) -> Value {
        eventually(state, || Some(self.get(&format!("jobs/{job}"))).filter(|job| job["state"] == state))
    }

    fn last_audited(&self) -> Value {
        self.get("audit")["data"][0].clone()
    }

    fn processed(&self) -> String {
        self.ended(&self.world, json!({}), "processed")
    }

    fn refused(&self) -> String {
        self.ended(&self.world, json!({"intent": "wish"}), "refused")
    }

    fn faulted(&self) -> String {
        self.ended(&self.world, needs_the_dictionary(), "faulted")
    }

    /// A job that faults as [`Self::faulted`] does, and is no copy of any other.
    fn faulted_elsewhere(&self) -> String {
        self.ended(&self.another_clinic(), needs_the_dictionary(), "faulted")
    }

    fn ended(&self, world: &World, changes: Value, state: &str) -> String {
        let job = order(world, changes);
        self.wait_for(&job, state);
        job
    }

    fn another_clinic(&self) -> World {
        World::on(self.app.clone())
    }

    fn mend(&self) {
        self.app.import(&[missing_dictionary()]);
    }
}

fn height_configuration(name: &str, value: &str) -> Value {
    json!({"kind": "configuration", "data": {"name": name, "for": {"system": PARAMETERS, "code": "height"}, "value": value}})
}

fn missing_dictionary() -> Value {
    json!({"kind": "dictionary", "data": {"name": MARKUP, "values": {"tall": "Високий"}}})
}

fn needs_the_dictionary() -> Value {
    json!({"parameter": [{"code": concept(PARAMETERS, "height"), "value_codeable_concept": concept(MARKUP, "tall")}]})
}

fn fault_message() -> String {
    format!("the dictionary {MARKUP} is not imported")
}

fn signed_order(world: &World, changes: Value) -> Value {
    let request = json!({
        "id": uuid::Uuid::new_v4(), "status": "active", "intent": "order", "code": world.device_code(), "authored_on": seconds(-30),
        "requester": world.link("employee", "doctor"), "encounter": world.link("encounter", "encounter"),
        "quantity": {"value": 100, "system": "device_unit", "code": "piece"}, "occurrence_period": {"start": days(0), "end": days(20)},
    });
    world.doctor().sign(&patched(request, changes))
}

/// Sends a new device request, and answers its job's id.
fn order(world: &World, changes: Value) -> String {
    let accepted = world.doctor().send(Method::POST, "device_requests", &signed_order(world, changes));
    accepted.accepted()
}

#[track_caller]
fn succeeded(answer: Answer) -> Value {
    assert_eq!(answer.status, 200, "{}", answer.body);
    answer.body
}

/// One text field of every item of a list.
fn field(list: &Value, name: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|item| item[name].as_str().unwrap_or_default().to_owned()).collect()
}
