//! Validation 15: parameters.

use super::Case;
use crate::{fixtures::new_order::*, support::*};

#[test]
fn a_missing_dictionary_is_a_fault_that_names_it() {
    let mut case = Case::on(App::with(&[("JOB_MAX_ATTEMPTS", "1")]));
    case.set(json!({"parameter": [height("up_to_180")]}));
    case.submit()
        .assert_refused(500, "Internal server error: the dictionary device_request_code_parameter is not imported");
    case.world.assert_nothing_changed();
}
