//! A patient's access trail in the admin API and the console.

use super::{session::Session, *};

#[test]
fn an_operator_pages_through_a_trail_and_each_look_is_audited() {
    let mut site = Site::without_worker();
    site.world.edit("other clinic", json!({"name": MARKUP}));
    let (patient, episode) = (site.world.id("patient"), format!("episodes/{}", site.world.id("episode")));
    for user in ["doctor", "doctor", "stranger"] {
        site.world.user(user).get(&episode);
    }
    let session = Session::of(&site, &site.token);
    let look = |more| site.post("access", patched(json!({"patient_id": patient, "reason": WHY, "limit": 2}), more));
    let newest = succeeded(look(json!({})));
    let oldest = succeeded(look(json!({"before": newest["next"]})));
    let statuses =
        |page: &Value| Vec::from_iter(page["data"].as_array().unwrap().iter().map(|it| it["status"].clone()));
    assert_eq!(json!([statuses(&newest), statuses(&oldest), oldest["next"]]), json!([[403, 200], [200], null]));
    look(json!({"reason": null})).assert_refused(422, "A reason is required; it goes in the audit log");

    let page = session.post("/access", &format!("{}&patient_id=+{patient}+&reason=asked&limit=2", session.csrf()));
    let page = page.text().unwrap();
    let parts = [
        "refused with 403",
        "1 record shown",
        "owner",
        "&lt;img src=x",
        &format!(r#"name="before" value="{}""#, newest["next"]),
    ];
    assert!(parts.iter().all(|part| page.contains(part)) && !page.contains(MARKUP), "{page}");

    let audit = site.get("audit?limit=3")["data"].take();
    assert_eq!([field(&audit, "action"), field(&audit, "reason")], [["access_trail"; 3], ["asked", WHY, WHY]]);
    assert_eq!((&audit[0]["actor"], &audit[0]["details"]["trail_id"]), (&json!("olha"), &newest["trail_id"]));
    assert!(!audit.to_string().contains(&patient.to_string()));
}
