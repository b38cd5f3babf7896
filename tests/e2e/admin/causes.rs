//! What a request holds is told to its MIS, and to an admin only who reveals the job.

use super::{session::Session, *};
use crate::fixtures::new_package;

/// Has the shape of a field's name too.
const SECRET: &str = "syphilis";

#[test]
fn no_value_from_a_request_reaches_a_viewer_or_a_log() {
    let site = Site::without_worker();
    let mut worker = site.app.spawn(&["worker"], &[("RUST_LOG", "debug")]);
    worker.wait_for_line("worker is ready");
    let slips = [
        json!({"code": icpc2(SECRET)}),
        json!({"onset_date": SECRET}),
        json!({SECRET: true}),
        json!({"stage": {"summary": concept("eHealth/condition_stages", SECRET)}}),
    ];
    let mut case = new_package::Case::on(site.app.clone());
    let mut answers = Vec::from_iter(slips.map(|slip| {
        case.renew("new");
        case.condition(slip);
        case.submit()
    }));
    case.renew("new");
    let valid = case.content.clone();
    patch(
        &mut case.content["observations"][0],
        json!({"value_quantity": null, "value_codeable_concept": concept(SECRET, "yes")}),
    );
    answers.push(case.submit());
    case.content = valid.clone();
    case.submit().assert_processed();
    answers.push(case.cancel(&patched(valid, json!({"encounter": {SECRET: true}}))));
    let repeated =
        medevents::sandbox::signed_body(&case.world.doctor().key(), &format!(r#"{{"{SECRET}": 1, "{SECRET}": 2}}"#));
    answers.push(case.world.doctor().submit(Method::POST, "encounter_package", &repeated.unwrap()));

    let session = Session::of(&site, &site.add_admin("vira", "viewer"));
    let page = |path: &str| session.get(path).text().unwrap();
    let mut seen = vec![page("/failures"), page(&format!("/jobs?q={}", case.world.id("patient")))];
    seen.extend(["jobs", "failures"].map(|path| site.get(path).to_string()));
    for answer in &answers {
        let job = answer.job_id();
        assert!(answer.error().to_string().contains(SECRET), "{}", answer.body);
        seen.extend([page(&format!("/jobs/{job}")), site.get(&format!("jobs/{job}")).to_string()]);
        let revealed = succeeded(site.post(&format!("jobs/{job}/reveal"), json!({"reason": WHY})));
        assert_eq!(&revealed["result"]["error"], answer.error());
    }
    seen.extend([worker.log(), site.app.api.log()]);
    assert_eq!(seen.iter().find(|text| text.contains(SECRET)), None);
    assert_eq!((site.listed(&format!("q={SECRET}")).len(), site.listed("q=not found in the dictionary").len()), (0, 3));
    assert_eq!(
        site.get(&format!("jobs/{}", answers[0].job_id()))["full_cause"],
        "Value {code} not found in the dictionary {system} at $.conditions[*].code.coding[*].code"
    );
}
