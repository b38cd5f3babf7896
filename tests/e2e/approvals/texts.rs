//! Which forbidden groups an approval takes on, and the SMS that the patient gets.

use super::Case;
use crate::support::*;

const PLAIN: &str = "Код авторизації дій в системі eHealth: <code>";
const ONE_GROUP: &str = "Код <code> для доступу до даних про ВІЛ example.org/a";
const TWO_GROUPS: &str = "Код <code> для доступу до даних про ВІЛ,РПП eHealth";

impl Case {
    /// Adds the groups `hiv` and `mental`, and a record whose `field` holds a code of `group`.
    fn sensitive(&mut self, kind: &str, field: &str, group: &str) -> &mut Self {
        let code = self.sensitive_code(group);
        self.forbid("hiv", "ВІЛ").forbid("mental", "РПП").record(kind, json!({field: code}))
    }

    fn composition_citing(&mut self, kinds: &[&str]) -> &mut Self {
        let entries: Vec<_> = kinds.iter().map(|kind| self.world.link(kind, kind)).collect();
        self.record(
            "composition",
            json!({"section": [{"section": [{"title": "Порожній"}, {"section": [{"entry": entries}]}]}]}),
        )
        .block("composition")
    }

    #[track_caller]
    fn assert_text(&self, template: &str, groups: usize) {
        let approval = self.create();
        assert_eq!(approval.get("forbidden_groups"), None, "shown before the patient agreed");
        assert_eq!(self.world.texts(), [(self.world.phone("method"), template.replace("<code>", &self.code()))]);
        let verified = self.verify(&approval, json!({"code": self.code()})).data(200);
        assert_eq!(verified["forbidden_groups"].as_array().unwrap().len(), groups);
    }
}

/// One test per row: the SMS, and how many groups are saved on the approval.
macro_rules! texts {
    ($($name:ident: $template:expr, $groups:literal, |$it:ident| $arrange:expr;)*) => {$(
        #[test]
        fn $name() {
            let $it = &mut Case::new();
            $arrange;
            $it.assert_text($template, $groups);
        }
    )*};
}

texts! {
    episode: PLAIN, 0, |case| case.forbid("hiv", "ВІЛ");
    episode_with_one_group_twice: ONE_GROUP, 1, |case| case.sensitive("condition", "code", "hiv").sensitive("observation", "code", "hiv");
    episode_with_two_groups: TWO_GROUPS, 2, |case| case.sensitive("condition", "code", "mental").sensitive("observation", "code", "hiv");
    inactive_group_does_not_count: PLAIN, 0, |case| case.sensitive("condition", "code", "hiv").edit("hiv", json!({"is_active": false}));
    encounter_with_its_package: ONE_GROUP, 1, |case| case.sensitive("condition", "code", "hiv").sensitive("service_request", "code", "mental").resource("encounter", "write");
    care_plan_with_its_activities: ONE_GROUP, 1, |case| {
        let activity = json!({"care_plan": case.world.link("care_plan", "care_plan"), "detail": {"reason_code": [case.sensitive_code("hiv")]}});
        case.forbid("hiv", "ВІЛ").record("activity", activity).new_resource("care_plan", "read", json!({}))
    };
    child_of_a_group: ONE_GROUP, 1, |case| case.sensitive("condition", "code", "hiv").sensitive("observation", "code", "mental").refer("child_resource", "condition", "condition");
    child_beside_a_group: PLAIN, 0, |case| case.sensitive("condition", "code", "hiv").refer("child_resource", "encounter", "encounter");
    service_request: PLAIN, 0, |case| case.referral(json!({}));
    service_request_with_a_group: ONE_GROUP, 1, |case| case.sensitive("condition", "code", "hiv").referral(json!({}));
    service_request_to_a_legal_entity: "Код <code>: згода на обробку персональних даних eHealth", 0, |case| case.sensitive("condition", "code", "hiv").referral(json!({})).for_legal_entity();
    forbidden_group: ONE_GROUP, 0, |case| case.group("forbidden_group");
    diagnoses_group: "Код <code>: доступ на групу діагнозів G1 eHealth", 0, |case| case.group("diagnoses_group");
    service_group: "Код <code>: доступ на групу сервісів G1 eHealth", 0, |case| case.group("service_group");
    patient: PLAIN, 0, |case| case.sensitive("condition", "code", "hiv").block("patient");
    resource_types: "Код <code>: доступ до інформації про медичні вироби пацієнта", 0, |case| case.resource_types(&["device", "device_association", "detected_issue"]);
    composition: PLAIN, 0, |case| case.sensitive("observation", "code", "hiv").composition_citing(&["condition"]);
    composition_with_groups_deep_inside: TWO_GROUPS, 2, |case| case.sensitive("observation", "code", "hiv").sensitive("condition", "code", "mental").composition_citing(&["condition", "observation", "condition"]);
}

#[test]
fn every_telling_field_puts_a_record_in_its_group() {
    let mut case = Case::new();
    let tests = case.world.id("tests");
    case.forbid("hiv", "ВІЛ").edit("hiv", json!({"service_group_ids": [tests]}));
    case.world.add("service_group", "tests", json!({"code": "T", "service_ids": [case.world.id("grouped service")]}));
    let (world, code) = (&case.world, case.sensitive_code("hiv"));
    let (service, plan) = (world.link("service", "hiv service"), world.link("care_plan", "care_plan"));
    let history = |is_active| json!({"diagnoses_history": [{"diagnoses": [{"code": code}], "is_active": is_active}]});
    let in_episode = |fields| patched(json!({"episode": world.link("episode", "episode")}), fields);
    let rows = [
        ("episode_of_care", "episodes".to_owned(), history(true), 403),
        ("episode_of_care", "episodes".into(), history(false), 200),
        ("encounter", "encounters".into(), in_episode(json!({"diagnoses": [{"code": code}]})), 403),
        ("encounter", "encounters".into(), in_episode(json!({"actions": [code]})), 403),
        ("encounter", "encounters".into(), in_episode(json!({"reasons": [code]})), 403),
        ("encounter", "encounters".into(), in_episode(json!({"action_references": [service]})), 403),
        ("encounter", "encounters".into(), in_episode(json!({})), 200),
        ("condition", "conditions".into(), json!({"evidences": [{"codes": [code]}]}), 403),
        (
            "observation",
            "observations".into(),
            json!({"code": concept("eHealth/LOINC/observation_codes", code["coding"][0]["code"].as_str().unwrap())}),
            200,
        ),
        ("diagnostic_report", "diagnostic_reports".into(), json!({"code": service}), 403),
        ("diagnostic_report", "diagnostic_reports".into(), json!({"conclusion_code": code}), 403),
        ("procedure", "procedures".into(), json!({"code": world.link("service", "grouped service")}), 403),
        ("service_request", "service_requests".into(), json!({"code": world.link("service_group", "tests")}), 403),
        ("care_plan", "care_plans".into(), json!({"addresses": [code]}), 403),
        (
            "activity",
            format!("care_plans/{}/activities", world.id("care_plan")),
            json!({"care_plan": plan, "detail": {"product_reference": service}}),
            403,
        ),
        ("clinical_impression", "clinical_impressions".into(), json!({"code": code}), 403),
    ];
    for (kind, plural, fields, status) in rows {
        case.record(kind, fields.clone());
        let answer = case.world.doctor().get(&format!("{plural}/{}", case.world.id(kind)));
        assert_eq!(answer.status, status, "{kind} {fields}");
    }
}
