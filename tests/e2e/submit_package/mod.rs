//! Submit encounter package.

mod cancelling;
mod dispenses;
mod effects;
mod encounter;
mod hidden;
mod members;
mod numbers;
mod order;
pub mod samples;

use std::sync::Arc;

use reqwest::Method;

use crate::{episodes::new_episode, support::*};

const ENUM: &str = "value is not allowed in enum";
const ADDITIONAL: &str = "schema does not allow additional properties";
const ONLY_ONE: &str = "Only one of the parameters must be present";
const NO_EMPLOYEE: &str = "Employee with such ID is not found";

pub fn icpc2(code: &str) -> Value {
    concept("eHealth/ICPC2/condition_codes", code)
}

/// A valid package for the imported `episode`, until a test changes something. It has `new encounter` at `visit`, with
/// `new condition` as its diagnosis and `new observation`.
pub struct Case {
    pub world: World,
    pub content: Value,
    pub visit: Value,
    /// With none, what is sent is no signed file.
    signer: Option<&'static str>,
    sender: &'static str,
}

impl Case {
    fn new() -> Self {
        Self::on(App::shared())
    }

    pub fn on(app: Arc<App>) -> Self {
        let mut world = World::on(app);
        world.edit("episode", new_episode(&world, "episode"));
        Self::of(world)
    }

    pub fn of(mut world: World) -> Self {
        world.add("service", "test", json!({"category": "laboratory_procedure"}));
        world.add("division", "store", json!({"legal_entity_id": world.id("clinic"), "status": "ACTIVE"}));
        let mut case =
            Self { world, content: Value::Null, visit: Value::Null, signer: Some("doctor"), sender: "doctor" };
        case.renew("new");
        case
    }

    /// Another package, whose records' names begin with `prefix`.
    pub fn renew(&mut self, prefix: &str) {
        self.content = samples::package(&self.world, prefix, self.sender);
        self.visit = json!({"id": self.content["encounter"]["visit"]["identifier"]["value"], "period": self.content["encounter"]["period"]});
    }

    pub fn body(&self) -> Value {
        let signed =
            self.signer.map_or_else(|| json!({"signed_data": "e30="}), |it| self.world.user(it).sign(&self.content));
        patched(signed, json!({"visit": self.visit}))
    }

    pub fn submit(&self) -> Answer {
        self.world.user(self.sender).submit(Method::POST, "encounter_package", &self.body())
    }

    /// The content that was submitted, with nothing changed but its statuses and reasons.
    pub fn cancellation(content: &Value) -> Value {
        let mut content = content.clone();
        for (list, members) in content.as_object_mut().unwrap().iter_mut().filter(|(_, it)| it.is_array()) {
            let status = if ["conditions", "allergy_intolerances"].contains(&list.as_str()) {
                "verification_status"
            } else {
                "status"
            };
            members.as_array_mut().unwrap().iter_mut().for_each(|member| member[status] = json!("entered_in_error"));
        }
        let reason = concept("eHealth/cancellation_reasons", "misspelling");
        patch(
            &mut content["encounter"],
            json!({"status": "entered_in_error", "cancellation_reason": reason, "explanatory_letter": "Описка"}),
        );
        content
    }

    pub fn cancel(&self, submitted: &Value) -> Answer {
        let user = self.world.user(self.sender);
        user.submit(Method::PATCH, "encounter_package", &user.sign(&Self::cancellation(submitted)))
    }

    fn assert_nothing_changed(&self) {
        self.world.assert_nothing_changed();
    }

    pub fn encounter(&mut self, changes: Value) {
        patch(&mut self.content["encounter"], changes);
    }

    pub fn condition(&mut self, changes: Value) {
        patch(&mut self.content["conditions"][0], changes);
    }

    fn observation(&mut self, changes: Value) {
        patch(&mut self.content["observations"][0], changes);
    }

    fn link(&self, kind: &str, name: &str) -> Value {
        self.world.link(kind, name)
    }

    /// Adds the sample of a kind, as `new KIND`.
    fn add(&mut self, plural: &str, changes: Value) {
        self.content[plural] = json!([patched(samples::others(&self.world)[plural][0].take(), changes)]);
    }

    fn add_every_kind(&mut self) {
        patch(&mut self.content, samples::others(&self.world));
    }

    pub fn by(&mut self, employee: &'static str) {
        (self.signer, self.sender) = (Some(employee), employee);
        self.renew("new");
    }

    fn of_type(&mut self, code: &str) {
        self.encounter(json!({"type": concept("eHealth/encounter_types", code)}));
    }

    fn diagnosis(&self, condition: &str, role: &str) -> Value {
        json!({"condition": self.link("condition", condition), "role": concept("eHealth/diagnosis_roles", role)})
    }

    fn also_diagnosed(&mut self, condition: &str) {
        self.encounter(json!({"diagnoses": [self.diagnosis("new condition", "primary"), self.diagnosis(condition, "comorbidity")]}));
    }

    fn in_division(&mut self, changes: Value) {
        let division = json!({"legal_entity_id": self.world.id("clinic"), "status": "ACTIVE", "name": "Відділення"});
        self.world.add("division", "division", patched(division, changes));
        self.encounter(json!({"division": self.link("division", "division")}));
    }

    /// Makes it a valid encounter of a specialist, at a consultation.
    fn specialised(&mut self, class: &str) {
        self.world.edit("clinic", json!({"type": "OUTPATIENT"}));
        self.world.edit("doctor", json!({"employee_type": "SPECIALIST"}));
        self.world.add("service", "consultation", json!({"category": "counselling", "name": "Консультація"}));
        self.in_division(json!({}));
        self.condition(json!({"code": icd10("E11.9")}));
        self.encounter(json!({
            "class": {"code": class}, "actions": null, "action_references": [self.link("service", "consultation")],
            "priority": concept("eHealth/encounter_priority", "routine"),
        }));
    }

    fn episode(&self) -> Value {
        self.world.doctor().read("episodes", "episode")
    }

    /// The codes of the episode's current diagnoses, and whether each row of its history is active.
    pub fn diagnoses(&self) -> Value {
        let episode = self.episode();
        let each =
            |list: &str, path| Vec::from_iter(episode[list].as_array().unwrap().iter().map(|it| it.pointer(path)));
        json!([each("current_diagnoses", "/code/coding/0/code"), each("diagnoses_history", "/is_active")])
    }
}
