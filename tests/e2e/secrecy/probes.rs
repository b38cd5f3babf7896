//! What a curious user would send to each route, about one record of which they know the id.

use medevents_medical::records::{Kind, kind};
use reqwest::Method;

use super::chart::{GROUPS, RECORDS};
use crate::{
    fixtures::episodes::{cancellation, closing, new_episode},
    fixtures::samples,
    support::*,
};

pub struct Probe {
    pub method: Method,
    pub path: String,
    pub body: Value,
}

/// An operation of the OpenAPI document.
#[derive(Clone)]
pub struct Route {
    pub operation: String,
    pub method: Method,
    pub path: String,
    pub filters: Vec<String>,
}

impl Route {
    /// The kind of record that it is about.
    pub fn kind(&self) -> Option<&'static Kind> {
        if self.operation.starts_with("summary_") {
            return kind::ALL.iter().copied().find(|of| self.path.contains(&format!("/summary/{}", of.plural)));
        }
        let about = |of: &&Kind| self.operation.starts_with(&format!("{}_", of.name));
        let is_reference_data = self.operation.starts_with("device_definition");
        kind::ALL.iter().copied().filter(about).max_by_key(|of| of.name.len()).filter(|_| !is_reference_data)
    }
}

/// The user guesses that all records are as in `world`.
pub struct Prober<'a> {
    pub world: &'a World,
    pub user: &'a str,
    pub target: &'a str,
}

impl Prober<'_> {
    /// `{approval}` and `{job}` stand for each one made so far.
    pub fn probes(&self, route: &Route) -> Vec<Probe> {
        let (world, operation, method) = (self.world, route.operation.as_str(), &route.method);
        let of = |name: &str| {
            let outer = ["patient", "care_plan", "episode", "composition"].map(|it| (format!("{{{it}_id}}"), it));
            let parameters = outer.into_iter().chain([("{id}".to_owned(), name)]);
            parameters.fold(route.path.clone(), |path, (part, name)| path.replace(&part, &world.id(name).to_string()))
        };
        let to = |path: String, bodies: Vec<Value>| {
            bodies.into_iter().map(|body| Probe { method: method.clone(), path: path.clone(), body }).collect()
        };
        let signed =
            |contents: Vec<Value>| contents.iter().map(|content| world.user(self.user).sign(content)).collect();
        let of_each = |placeholder| of("each").replace(&world.id("each").to_string(), placeholder);
        match operation {
            "device_request_create" => to(of(""), signed(self.orders())),
            "device_request_prequalify" => to(of(""), self.prequalifications()),
            "device_request_mark_in_error" => to(of("device_request"), signed(self.marks("device_request"))),
            "composition_mark_in_error" => to(of("composition"), signed(self.marks("composition"))),
            "device_request_revoke" => to(of("device_request"), signed(self.revocations())),
            // Only where it is the secret, or it would no longer be active for revoking.
            "device_request_complete" if self.target == "device_request" => to(of("device_request"), vec![json!({})]),
            "device_request_complete" => to(of("spare request"), vec![json!({})]),
            "device_request_resend" | "device_request_resend_by_post" => to(of("device_request"), vec![json!({})]),
            "episode_create" => to(of(""), self.episodes()),
            "episode_update" => to(of("episode"), vec![json!({"name": "Інша назва"})]),
            "episode_close" => to(of("episode"), vec![closing()]),
            "episode_cancel" => {
                ["episode", "spare episode"].iter().flat_map(|name| to(of(name), vec![cancellation()])).collect()
            }
            "encounter_package_submit" => to(of(""), self.submissions()),
            "encounter_package_cancel" => to(of(""), signed(self.packages())),
            "approval_create" => to(of(""), self.approvals()),
            "approval_verify" => to(of_each("{approval}"), vec![json!({"code": "0000"})]),
            "approval_get" | "approval_resend" | "approval_cancel" => to(of_each("{approval}"), vec![json!({})]),
            "job_get" | "job_follow_link" => to(of_each("{job}"), vec![Value::Null]),
            "medical_program_get" => to(of("program"), vec![Value::Null]),
            "device_definition_get" => to(of("definition"), vec![Value::Null]),
            _ if method == Method::GET => {
                let path = of(route.kind().map_or("absent", |of| of.name.trim_end_matches("_of_care")));
                self.queries(route).iter().flat_map(|query| to(format!("{path}{query}"), vec![Value::Null])).collect()
            }
            _ => panic!("{operation} has no probe"),
        }
    }

    pub fn queries(&self, route: &Route) -> Vec<String> {
        let (_, kind, usable) = RECORDS.iter().find(|record| record.0 == self.target).unwrap();
        let guess = |filter: &String| {
            let value = match filter.as_str() {
                "status" => usable.to_string(),
                "code" | "addresses" => self.world.data(GROUPS[0])["codes"][0]["code"].as_str()?.to_owned(),
                "episode_id" | "context_episode_id" => self.world.id("episode").to_string(),
                "period_date" => days(20),
                _ if filter.ends_with("_to") => days(20),
                _ => return None,
            };
            Some(format!("?{filter}={value}"))
        };
        let filters = match route.operation.as_str() {
            "approval_list" => vec![
                format!("?granted_resources={}", self.world.id(GROUPS[0])),
                "?granted_resource_type=forbidden_group".into(),
            ],
            _ if route.kind().is_some_and(|of| of.name == *kind) => route.filters.iter().filter_map(guess).collect(),
            _ => Vec::new(),
        };
        [vec![String::new()], filters].concat()
    }

    pub fn link_to_target(&self) -> Value {
        self.world.link(RECORDS.iter().find(|record| record.0 == self.target).unwrap().1, self.target)
    }

    fn orders(&self) -> Vec<Value> {
        let world = self.world;
        let variations = [
            json!({"program": world.link("medical_program", "program")}),
            json!({"based_on": [world.link("care_plan", "care_plan"), world.link("activity", "activity")]}),
            json!({"reason": [self.link_to_target()]}),
            json!({"supporting_info": [world.link(self.target, self.target)]}),
        ];
        let order = |(index, variation)| {
            let plain = json!({
                "id": world.id(&format!("order {index} by {}", self.user)), "status": "active", "intent": "order", "code": world.device_code(),
                "quantity": {"value": 10, "system": "device_unit", "code": "piece"}, "encounter": world.link("encounter", "encounter"),
                "requester": world.link("employee", self.user), "authored_on": seconds(-30), "occurrence_period": {"start": days(0), "end": days(20)},
            });
            patched(plain, variation)
        };
        variations.into_iter().enumerate().map(order).collect()
    }

    fn prequalifications(&self) -> Vec<Value> {
        let unsigned = |order| patched(order, json!({"id": null, "status": null, "program": null}));
        let programs = json!([self.world.link("medical_program", "program")]);
        self.orders()
            .into_iter()
            .map(|order| json!({"device_request": unsigned(order), "programs": programs}))
            .collect()
    }

    /// A guess at one field, and at all of them.
    fn marks(&self, name: &str) -> Vec<Value> {
        let reason = match name {
            "composition" => {
                json!({"status_reason": concept("COMPOSITION_MARK_IN_ERROR_REASONS", "default"), "explanatory_letter": "Описка"})
            }
            _ => json!({"status_reason": concept("device_request_mark_in_error_reasons", "incorrect_patient")}),
        };
        let (marks, guess) = (patched(reason, json!({"status": "entered_in_error"})), self.world.data(name));
        vec![patched(marks.clone(), json!({"note": guess["note"]})), patched(guess, marks)]
    }

    fn revocations(&self) -> Vec<Value> {
        let marks = json!({"status": "revoked", "status_reason": concept("device_request_revoke_reasons", "default")});
        self.marks("device_request").into_iter().map(|guess| patched(guess, marks.clone())).collect()
    }

    /// Under a new id, and under the episode's.
    fn episodes(&self) -> Vec<Value> {
        [&format!("episode by {}", self.user), "episode"].map(|name| new_episode(self.world, name)).into()
    }

    /// In the episode, and in a spare one while it refers to the target in each way that a package can.
    fn submissions(&self) -> Vec<Value> {
        let (world, target) = (self.world, self.link_to_target());
        let diagnosis = |name: &str, role| json!({"condition": world.link("condition", name), "role": concept("eHealth/diagnosis_roles", role)});
        let ways: &[&str] = match self.target {
            "condition" => &["diagnoses", "supporting_info", "evidences"],
            "observation" => &["supporting_info", "evidences"],
            "diagnostic_report" => &["supporting_info", "diagnostic_report"],
            "service_request" => &["incoming_referral"],
            _ => &[],
        };
        let submission = |way: &&str| {
            let prefix = format!("{way} by {}", self.user);
            let mut content = samples::package(world, &prefix, self.user);
            content["encounter"]["episode"] =
                world.link("episode", if *way == "episode" { "episode" } else { "spare episode" });
            match *way {
                "diagnoses" => {
                    content["encounter"][way] = json!([
                        diagnosis(&format!("{prefix} condition"), "primary"),
                        diagnosis("condition", "comorbidity")
                    ])
                }
                "supporting_info" => content["encounter"][way] = json!([target]),
                "incoming_referral" => content["encounter"][way] = target.clone(),
                "evidences" => content["conditions"][0][way] = json!([{"details": [target]}]),
                "diagnostic_report" => content["observations"][0][way] = target.clone(),
                _ => {}
            }
            let visit = json!({"id": world.id(&format!("{prefix} visit")), "period": content["encounter"]["period"]});
            patched(world.user(self.user).sign(&content), json!({"visit": visit}))
        };
        ["episode"].iter().chain(ways).map(submission).collect()
    }

    /// With a member left out, with nothing marked, and with the encounter marked.
    fn packages(&self) -> Vec<Value> {
        let reason = json!({"cancellation_reason": concept("eHealth/cancellation_reasons", "typo"), "explanatory_letter": "Описка"});
        let mut whole = json!({"encounter": patched(self.world.data("encounter"), reason)});
        for member in ["condition", "observation", "diagnostic_report", "procedure"] {
            whole[format!("{member}s")] = json!([self.world.data(member)]);
        }
        let changes = [json!({"procedures": null}), json!({}), json!({"encounter": {"status": "entered_in_error"}})];
        changes.map(|change| patched(whole.clone(), change)).into()
    }

    fn approvals(&self) -> Vec<Value> {
        let (world, episode) = (self.world, self.world.link("episode_of_care", "episode"));
        let blocks = [
            json!({"resources": [self.link_to_target()]}),
            json!({"resources": [self.link_to_target()], "access_level": "write"}),
            json!({"resources": [episode], "child_resource": self.link_to_target()}),
            json!({"service_request": world.link("service_request", "service_request")}),
            json!({"composition": world.link("composition", "composition")}),
        ];
        blocks
            .map(|block| {
                patched(json!({"granted_to": world.link("employee", self.user), "access_level": "read"}), block)
            })
            .into()
    }
}
