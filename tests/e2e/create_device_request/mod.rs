//! Create Device request, PreQualify and the list.

mod hidden;
mod listing;
mod parameters;
mod prequalify;
mod program;
mod quantity;
mod results;
mod rules;
mod typed_by_hand;

use std::sync::Arc;

use reqwest::Method;

use crate::support::*;

const ENUM: &str = "value is not allowed in enum";

/// A valid request without a program, until a test changes something.
pub struct Case {
    pub world: World,
    request: Value,
    signer: &'static str,
}

fn pieces(count: i64) -> Value {
    json!({"value": count, "system": "device_unit", "code": "piece"})
}

impl Case {
    pub fn new() -> Self {
        Self::on(App::shared())
    }

    pub fn on(app: Arc<App>) -> Self {
        let world = World::on(app);
        let request = json!({
            "id": world.id("request"), "status": "active", "intent": "order", "code": world.device_code(), "quantity": pieces(100),
            "encounter": world.link("encounter", "encounter"), "requester": world.link("employee", "doctor"),
            "authored_on": seconds(-30), "occurrence_period": {"start": days(0), "end": days(20)},
        });
        Self { world, request, signer: "doctor" }
    }

    pub fn set(&mut self, changes: Value) -> &mut Self {
        patch(&mut self.request, changes);
        self
    }

    fn edit(&mut self, name: &str, changes: Value) -> &mut Self {
        self.world.edit(name, changes);
        self
    }

    /// Points `field` at a named entry, or at nothing if no entry has that name.
    fn refer(&mut self, field: &str, kind: &str, name: &str) -> &mut Self {
        let link = self.world.link(kind, name);
        self.set(json!({field: if ["reason", "supporting_info"].contains(&field) { json!([link]) } else { link }}))
    }

    fn add_definition(&mut self, name: &str, package: u32) -> &mut Self {
        let definition = json!({"classification_type": self.world.device_code()["coding"][0]["code"], "packaging_count": package, "packaging_unit": "piece"});
        self.world.add("device_definition", name, definition);
        self
    }

    /// Orders the `definition` itself, not its type.
    fn by_reference(&mut self) -> &mut Self {
        self.add_definition("definition", 50).set(json!({"code": null})).refer(
            "code_reference",
            "device_definition",
            "definition",
        )
    }

    /// Adds `program`, its `participant` for the `definition`, and the doctor's `declaration`.
    pub fn under_program(&mut self) -> &mut Self {
        let world = &mut self.add_definition("definition", 50).world;
        world.add("medical_program", "program", json!({"name": "Доступні вироби", "type": "DEVICE"}));
        world.add("program_device", "participant", json!({"medical_program_id": world.id("program"), "device_definition_id": world.id("definition"), "start_date": "2020-01-01"}));
        world.declare("doctor");
        self.refer("program", "medical_program", "program")
    }

    fn with_settings(&mut self, settings: Value) -> &mut Self {
        self.under_program().edit("program", json!({"settings": settings}))
    }

    /// Adds `plan` and its `activity` of 350, under the request's program if it has one.
    fn under_plan(&mut self) -> &mut Self {
        let world = &mut self.world;
        world.add_record("care_plan", "plan", json!({"status": "active", "period": {"start": days(-3)}, "managing_organization": world.link("legal_entity", "clinic")}));
        let detail = json!({"kind": "device_request", "status": "scheduled", "product_codeable_concept": world.device_code(), "quantity": pieces(350), "program": self.request["program"]});
        world.add_record(
            "activity",
            "activity",
            json!({"care_plan": world.link("care_plan", "plan"), "detail": detail}),
        );
        let based_on = json!([world.link("care_plan", "plan"), world.link("activity", "activity")]);
        self.set(json!({"based_on": based_on}))
    }

    fn with_activity(&mut self, detail: Value) -> &mut Self {
        self.under_plan().edit("activity", json!({"detail": detail}))
    }

    pub fn submit(&self) -> Answer {
        self.submit_content(&self.request)
    }

    fn submit_content(&self, content: &Value) -> Answer {
        self.world.doctor().submit(Method::POST, "device_requests", &self.world.user(self.signer).sign(content))
    }

    /// The whole answer of the GET.
    #[track_caller]
    pub fn create(&self) -> Value {
        let job = self.submit().assert_processed();
        self.world.doctor().get(job["links"][0]["href"].as_str().unwrap()).body
    }

    pub fn assert_nothing_changed(&self) {
        self.world.assert_nothing_changed();
    }
}
