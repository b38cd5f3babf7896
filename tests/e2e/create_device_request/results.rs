//! The service logic: what is stored, shown, reserved and sent.

use reqwest::Method;

use super::{Case, pieces};
use crate::support::*;

fn midnight_in(days: i64) -> String {
    format!("{}T00:00:00Z", day(days))
}

#[test]
fn a_created_request_has_every_field_of_the_service_logic() {
    let mut case = Case::new();
    case.with_settings(json!({"dispense_period_day": 30}))
        .under_plan()
        .set(json!({"priority": "urgent", "note": "<b>двічі на день</b>"}));
    case.refer("performer", "legal_entity", "other clinic").refer("reason", "condition", "condition").refer(
        "supporting_info",
        "episode",
        "episode",
    );
    let (world, doctor) = (&case.world, case.world.doctor());
    let body = doctor.sign(&case.request);
    let job = doctor.submit(Method::POST, "device_requests", &body).assert_processed();
    assert_eq!(
        job["links"],
        json!([{"entity": "device_request", "href": format!("/api/patients/{}/device_requests/{}", world.id("patient"), world.id("request"))}])
    );

    let shown = doctor.read("device_requests", "request");
    let named = |kind, entry, name: &str| patched(world.link(kind, entry), json!({"display_value": name}));
    let quantity = patched(pieces(100), json!({"unit": "шт"}));
    let (requisition, now) = (shown["requisition"].as_str().unwrap(), shown["inserted_at"].as_str().unwrap());
    let added = json!({
        "requisition": requisition, "signed_content_links": [format!("{}/create", world.id("request"))],
        "subject": named("patient", "patient", ""), "requester_legal_entity": named("legal_entity", "clinic", "Тестова клініка"),
        "quantity": quantity, "remaining_quantity": quantity, "dispense_valid_to": midnight_in(30),
        "context_episode_id": world.id("episode"), "context_care_plan_id": world.id("plan"),
        "inserted_at": now, "updated_at": now, "inserted_by": world.id("doctor user"), "updated_by": world.id("doctor user"),
        "requester": named("employee", "doctor", "Тест Тестенко"), "program": named("medical_program", "program", "Доступні вироби"),
        "performer": named("legal_entity", "other clinic", "Тестова клініка"), "encounter": named("encounter", "encounter", ""),
        "based_on": [named("care_plan", "plan", ""), named("activity", "activity", "")],
        "reason": [named("condition", "condition", "")], "supporting_info": [named("episode", "episode", "")],
    });
    assert_eq!(without_empty(shown.clone()), patched(case.request.clone(), added));
    assert!(
        requisition.len() == 19
            && requisition
                .split('-')
                .all(|group| group.len() == 4 && group.chars().all(|c| "0123456789ABCEHIKMOPTX".contains(c)))
    );

    let stored = world.app.sql(&format!("select data from records where id = '{}'", world.id("request")));
    assert!(!stored[0].to_string().contains(&world.id("patient").to_string()));
    assert_eq!(world.signed_content("device-requests", "request", "create"), body["signed_data"]);
    let events: Vec<_> = world
        .events()
        .iter()
        .map(|event| json!([event["entity_type"], event["entity_id"], event["properties"]["status"]["new_value"]]))
        .collect();
    assert_eq!(events, [json!(["DeviceRequest", world.id("request"), "active"])]);
}

#[test]
fn dispensing_lasts_the_global_period_under_a_silent_program_and_has_no_end_without_one() {
    assert_eq!(Case::new().under_program().create()["data"]["dispense_valid_to"], midnight_in(90));
    assert_eq!(Case::new().create()["data"].get("dispense_valid_to"), Some(&Value::Null));
}

#[test]
fn a_taken_requisition_is_salted_anew() {
    let [first, second] = [Case::new(), Case::new()];
    let wanted = second.world.app.services.keys.requisition(&format!("device_request {}", second.world.id("request")));
    first.create();
    first.world.app.sql(&format!(
        "update records set requisition = '{wanted}' where id = '{}' returning id",
        first.world.id("request")
    ));
    assert_ne!(second.create()["data"]["requisition"].as_str().unwrap(), wanted);
}

#[test]
fn under_a_program_the_code_goes_by_sms_and_is_not_shown() {
    let mut case = Case::new();
    let shown = case.under_program().create();
    let phone = case.world.phone("method");
    assert_eq!(
        shown["urgent"],
        json!({"authentication_method_current": {"type": "OTP", "phone_number": format!("{}*****{}", &phone[..6], &phone[11..])}})
    );
    let [(to, text)] = &case.world.texts()[..] else { panic!("one SMS was due") };
    let code = text
        .strip_prefix(&format!(
            "Е-запит на медичні вироби {}. Код погашення: ",
            shown["data"]["requisition"].as_str().unwrap()
        ))
        .unwrap();
    assert!(*to == phone && (1000..10_000).contains(&code.parse::<u32>().unwrap()));
}

#[test]
fn without_a_program_the_sms_has_no_code_and_follows_inform_with() {
    let mut case = Case::new();
    case.world.add_confidant("mother");
    let shown = case.set(json!({"inform_with": case.world.id("via mother")})).create();
    assert_eq!(
        case.world.texts(),
        [(
            case.world.phone("mother phone"),
            format!("Створено е-запит на медичні вироби {}", shown["data"]["requisition"].as_str().unwrap())
        )]
    );
    assert_eq!(shown["urgent"]["authentication_method_current"]["type"], "THIRD_PERSON");
}

#[test]
fn when_no_sms_carries_the_code_it_is_shown_to_the_requesters_clinic_alone() {
    let (mut offline, mut silent) = (Case::new(), Case::new());
    offline.under_program().edit("method", json!({"type": "OFFLINE"}));
    silent.with_settings(json!({"request_notification_disabled": true}));
    for mut case in [offline, silent] {
        assert_eq!(case.create()["urgent"]["verification_code"].as_str().unwrap().len(), 4);
        assert_eq!(case.world.texts(), []);
        case.world.grant("stranger", "read", case.world.link("patient", "patient"));
        let approved = case.world.user("stranger").get(&format!("device_requests/{}", case.world.id("request")));
        assert_eq!((approved.status, approved.body["urgent"].get("verification_code")), (200, None));
    }
}

#[test]
fn there_is_neither_sms_nor_code_for_an_offline_patient_without_a_program_or_one_without_a_method() {
    let (mut offline, mut unreachable) = (Case::new(), Case::new());
    offline.edit("method", json!({"type": "OFFLINE"}));
    unreachable.under_program().edit("method", json!({"is_active": false}));
    for case in [offline, unreachable] {
        assert_eq!(case.create()["urgent"].get("verification_code"), None);
        assert_eq!(case.world.texts(), []);
    }
}

#[test]
fn a_request_without_a_note_shows_an_empty_one_that_need_not_be_signed_back() {
    let mut case = Case::new();
    let shown = case.edit("method", json!({"is_active": false})).create();
    assert_eq!((&shown["data"]["note"], &shown["urgent"]), (&json!(""), &json!({})));
    let reason = concept("device_request_mark_in_error_reasons", "incorrect_patient");
    let content =
        patched(shown["data"].clone(), json!({"note": null, "status": "entered_in_error", "status_reason": reason}));
    let (doctor, path) =
        (case.world.doctor(), format!("device_requests/{}/actions/mark_in_error", case.world.id("request")));
    doctor.submit(reqwest::Method::PATCH, &path, &doctor.sign(&content)).assert_processed();
}

#[test]
fn an_optional_field_may_be_empty_in_any_way_and_is_stored_only_in_its_own_shape() {
    let optional =
        "program code_reference based_on reason priority parameter performer inform_with authorize_with note";
    for nothing in [json!(""), json!([]), json!({})] {
        let mut case = Case::new();
        optional.split(' ').for_each(|field| case.request[field] = nothing.clone());
        case.request["code"]["text"] = nothing.clone();
        let shown = &without_empty(case.create()["data"].take());
        let kept = Vec::from_iter(optional.split(' ').filter(|field| shown.get(field).is_some()));
        let expected: &[&str] = match nothing {
            Value::String(_) => &["priority", "note"],
            _ => &["note"],
        };
        assert_eq!((&kept[..], &shown["note"]), (expected, &json!("")));
        assert_eq!(shown["code"].get("text"), nothing.is_string().then_some(&nothing));
    }
}
