//! The rules for conditions, observations and the other members.

use super::*;

#[test]
fn a_classification_that_is_not_imported_is_a_fault_that_names_it() {
    let case = Case::on(App::with(&[("JOB_MAX_ATTEMPTS", "1")]));
    case.world.app.sql("delete from registry where key = 'ehealth/loinc/observation_codes' returning key");
    case.world.app.sql("update installation set catalog_version = catalog_version + 1 returning id");
    case.submit()
        .assert_refused(500, "Internal server error: the dictionary eHealth/LOINC/observation_codes is not imported");
    case.world.assert_nothing_changed();
}
