//! Approvals: making them, confirming them, and what they open.

mod access;
mod create;
mod life;
mod preconditions;
mod secrets;
mod texts;

use std::sync::Arc;

use reqwest::Method;

use crate::support::*;

/// The other clinic's `stranger` asks to read the episode, until a test changes something.
pub struct Case {
    world: World,
    request: Value,
}

impl Case {
    fn new() -> Self {
        Self::on(App::shared())
    }

    fn on(app: Arc<App>) -> Self {
        let world = World::on(app);
        let request = json!({"resources": [world.link("episode_of_care", "episode")], "granted_to": world.link("employee", "stranger"), "access_level": "read"});
        Self { world, request }
    }

    fn set(&mut self, changes: Value) -> &mut Self {
        patch(&mut self.request, changes);
        self
    }

    fn edit(&mut self, name: &str, changes: Value) -> &mut Self {
        self.world.edit(name, changes);
        self
    }

    fn refer(&mut self, field: &str, kind: &str, name: &str) -> &mut Self {
        self.set(json!({field: self.world.link(kind, name)}))
    }

    /// Adds a record of the encounter, named as its kind.
    fn record(&mut self, kind: &str, data: Value) -> &mut Self {
        let clinic = self.world.link("legal_entity", "clinic");
        let common = json!({"status": (kind != "activity").then(|| usual_status(kind)), "encounter": self.world.link("encounter", "encounter"), "managing_organization": clinic, "custodian": clinic, "requester_legal_entity": clinic});
        self.world.add_record(kind, kind, patched(common, data));
        self
    }

    /// Asks for the record that is named as its kind.
    fn resource(&mut self, kind: &str, level: &str) -> &mut Self {
        self.set(json!({"resources": [self.world.link(kind, kind)], "access_level": level}))
    }

    fn new_resource(&mut self, kind: &str, level: &str, data: Value) -> &mut Self {
        self.record(kind, data).resource(kind, level)
    }

    /// Replaces `resources` with a block that refers to the entry of its own name.
    fn block(&mut self, name: &str) -> &mut Self {
        self.set(json!({"resources": null})).refer(name, name, name)
    }

    fn resource_types(&mut self, names: &[&str]) -> &mut Self {
        self.set(json!({"resources": null, "resource_types": names.iter().map(|name| concept("eHealth/resources", name)).collect::<Vec<_>>()}))
    }

    fn referral(&mut self, changes: Value) -> &mut Self {
        let referral =
            json!({"status": "active", "permitted_resources": [self.world.link("episode_of_care", "episode")]});
        self.record("service_request", patched(referral, changes)).block("service_request")
    }

    fn for_legal_entity(&mut self) -> &mut Self {
        self.refer("granted_to", "legal_entity", "other clinic")
    }

    /// A code of this world alone, since groups are global.
    fn sensitive_code(&self, group: &str) -> Value {
        icd10(&self.world.rare_code(group))
    }

    /// Adds a forbidden group that holds [`Case::sensitive_code`] and the service `name service`.
    fn forbid(&mut self, name: &str, short_name: &str) -> &mut Self {
        let group = json!({"short_name": short_name, "sms_url": "example.org/a", "codes": self.sensitive_code(name)["coding"], "service_ids": [self.world.id(&format!("{name} service"))]});
        self.world.add("forbidden_group", name, group);
        self
    }

    /// Adds a group of the given kind, and asks for it.
    fn group(&mut self, kind: &str) -> &mut Self {
        match kind {
            "forbidden_group" => drop(self.forbid(kind, "ВІЛ")),
            _ => self.world.add(
                kind,
                kind,
                json!({"code": "G1", "codes": icd10("E11.9")["coding"], "service_ids": [self.world.id("service")]}),
            ),
        }
        self.block(kind)
    }

    fn authorize_with(&mut self, method: &str) -> &mut Self {
        self.set(json!({"authorize_with": self.world.id(method)}))
    }

    fn through_mother(&mut self) -> &mut Self {
        self.world.add_confidant("mother");
        self.authorize_with("via mother")
    }

    fn inpatient(&mut self, hospital: &str) -> &mut Self {
        let plan = json!({"terms_of_service": concept("PROVIDING_CONDITION", "INPATIENT"), "managing_organization": self.world.link("legal_entity", hospital)});
        self.new_resource("care_plan", "read", plan)
    }

    fn submit(&self) -> Answer {
        self.world.user("stranger").submit(Method::POST, "approvals", &self.request)
    }

    #[track_caller]
    fn create(&self) -> Value {
        self.submit().assert_processed()["response_data"].clone()
    }

    /// From the latest SMS that has one.
    fn code(&self) -> String {
        let is_code = |word: &&str| word.len() == 4 && word.bytes().all(|byte| byte.is_ascii_digit());
        self.world
            .texts()
            .iter()
            .rev()
            .find_map(|(_, text)| Some(text.split([' ', ':']).find(is_code)?.to_owned()))
            .unwrap()
    }

    fn verify(&self, approval: &Value, body: Value) -> Answer {
        self.world.user("stranger").send(Method::PATCH, &path(approval), &body)
    }

    /// Created, and verified with the patient's code.
    #[track_caller]
    fn approve(&self) -> Value {
        let approval = self.create();
        self.verify(&approval, json!({"code": self.code()})).data(200)
    }

    fn act(&self, user: &str, approval: &Value, action: &str) -> Answer {
        self.world.user(user).submit(Method::PATCH, &format!("{}/actions/{action}", path(approval)), &json!([]))
    }

    fn assert_nothing_changed(&self) {
        self.world.assert_nothing_changed();
    }
}

fn path(approval: &Value) -> String {
    format!("approvals/{}", approval["id"].as_str().unwrap())
}
