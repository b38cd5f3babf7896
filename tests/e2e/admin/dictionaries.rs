//! An installation is told which dictionaries it lacks, before a job faults on one.

use super::{session::Session, *};

const MISSING: &str = "These dictionaries are not imported, so a job that needs one will fault";
const PARTIAL: &str = "These dictionaries are built in with only some of their codes";

#[test]
fn the_log_and_the_console_name_each_until_it_is_imported() {
    let mut site = Site::on(App::around(Install::empty(&[])));
    let line = |log: String, notice| log.lines().find(|line| line.contains(notice)).map(str::to_owned);
    for log in [site.app.api.log(), site.app.start_worker().log()] {
        assert!(line(log.clone(), MISSING).unwrap().contains("eHealth/ICD10_AM/condition_codes"));
        assert!(line(log, PARTIAL).unwrap().contains("device_unit"));
    }
    site.token = site.add_admin("viewer", "viewer");
    let page = || Session::of(&site, &site.token).get("").text().unwrap();
    assert!([MISSING, PARTIAL, "eHealth/vaccine_codes"].iter().all(|text| page().contains(text)));

    let dictionary = |name| json!({"kind": "dictionary", "data": {"name": name, "values": {"a": "А"}}});
    site.app.import(&[dictionary("eHealth/vaccine_codes")]);
    assert!(page().contains(MISSING) && !page().contains("eHealth/vaccine_codes"));
    site.app.import(&Vec::from_iter(medevents_medical::dictionaries().into_iter().map(dictionary)));
    assert!(!page().contains("These dictionaries") && !site.app.start_worker().log().contains("These dictionaries"));
}
