//! Valid requests from the sandbox's doctor about care plans, activities and compositions.

use chrono::{TimeDelta, Utc};
use medevents_medical::{
    activity,
    base::{
        json::{concept, reference},
        time,
    },
    care_plan::{
        self,
        create::{CATEGORIES, TERMS},
    },
    composition::{
        self,
        submit::{EVENTS, MODES},
    },
    registry::systems::ICPC2,
};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    Chart,
    journey::{doctor, minutes_ago},
    parts::pieces,
    world::{CLINIC, DEVICE_DEFINITION, LAB_SERVICE, PROGRAM, SERVICE_PROGRAM},
};

fn next_days(days: i64) -> Value {
    json!({"start": minutes_ago(0), "end": time::render(Utc::now() + TimeDelta::days(days))})
}

impl Chart {
    /// For the diabetes that was diagnosed at [`Self::encounter`].
    pub fn new_care_plan(self, id: Uuid) -> Value {
        json!({
            "id": id, "status": "new", "intent": "order", "title": "Контроль глюкози", "category": concept(CATEGORIES, "diabetics"),
            "period": {"start": minutes_ago(20), "end": next_days(365)["end"]}, "encounter": reference("encounter", self.encounter()), "author": doctor(),
            "addresses": [concept(ICPC2, "T90")], "terms_of_service": concept(TERMS, "OUTPATIENT"),
        })
    }

    /// The body of Create approval that lets the doctor add activities to the plan, and end it.
    pub fn approval_to_write(plan: Uuid) -> Value {
        json!({"resources": [reference("care_plan", plan)], "granted_to": doctor(), "access_level": "write"})
    }

    /// The content that cancels `shown`, a plan as a GET shows it.
    pub fn cancelled_care_plan(mut shown: Value) -> Value {
        shown["status_reason"] = concept(care_plan::cancel::REASONS, "default");
        shown
    }

    pub fn care_plan_completion() -> Value {
        json!({"status_reason": concept(care_plan::complete::REASONS, "default")})
    }

    /// 150 test strips under the program.
    pub fn new_activity(plan: Uuid, id: Uuid) -> Value {
        let detail = json!({
            "kind": "device_request", "status": "scheduled", "do_not_perform": false, "quantity": pieces(150), "scheduled_period": next_days(90),
            "product_reference": reference("device_definition", DEVICE_DEFINITION), "program": reference("medical_program", PROGRAM),
        });
        json!({"id": id, "author": doctor(), "care_plan": reference("care_plan", plan), "detail": detail})
    }

    /// The body of PreQualify activity: a blood test, asked of a program for services and of one for devices.
    pub fn activity_prequalification(self) -> Value {
        let detail = json!({
            "kind": "service_request", "status": "scheduled", "do_not_perform": false, "scheduled_period": next_days(90),
            "product_reference": reference("service", LAB_SERVICE),
        });
        let programs = [SERVICE_PROGRAM, PROGRAM].map(|id| reference("medical_program", id));
        json!({"activity": {"author": doctor(), "care_plan": reference("care_plan", self.care_plan()), "detail": detail}, "programs": programs})
    }

    pub fn cancelled_activity(mut shown: Value) -> Value {
        shown["detail"]["status_reason"] = concept(activity::cancel::REASONS, "default");
        shown
    }

    pub fn activity_completion() -> Value {
        let [outcome, reason] =
            [activity::complete::OUTCOMES, activity::complete::REASONS].map(|system| concept(system, "default"));
        json!({"outcome_codeable_concept": [outcome], "detail": {"status_reason": reason}})
    }

    /// A driver's certificate for a year, which rests on this record.
    pub fn new_composition(self, id: Uuid, title: &str, entry: Value) -> Value {
        let section = json!({"title": "Діагнози", "code": concept("COMPOSITION_SECTION_CODES", "DIAGNOSES"), "author": [doctor()], "entry": [entry]});
        json!({
            "id": id, "title": title, "status": "FINAL", "date": minutes_ago(0),
            "type": concept(composition::TYPES, "DRIVERS"), "category": concept(composition::CATEGORIES, "DRIVERS_GROUP1"),
            "custodian": reference("legal_entity", CLINIC), "encounter": reference("encounter", self.encounter()), "author": doctor(),
            "attester": [{"mode": concept(MODES, "legal"), "party": doctor()}], "section": [section],
            "event": [{"code": concept(EVENTS, "COMPOSITION_VALIDITY_PERIOD"), "period": next_days(365)}],
        })
    }

    /// A title of the form that is issued.
    pub fn random_title() -> String {
        [(); 4].map(|()| format!("{:04}", rand::random_range(0..10_000))).join("-")
    }
}
