//! Orders and forbidden groups: what an order hides, and what its rules may know.

use super::Case;

use crate::support::*;

#[test]
fn a_forbidden_device_is_hidden_whether_it_is_named_by_type_or_by_definition() {
    for is_by_reference in [false, true] {
        let mut case = Case::new();
        case.world.hire("colleague", "clinic", "DOCTOR");
        case.world.forbid("hiv");
        case.edit("hiv", json!({"codes": case.world.device_code()["coding"]}));
        if is_by_reference {
            case.by_reference();
        }
        assert_eq!(case.create()["data"]["id"], json!(case.world.id("request")));
        let colleague = case.world.user("colleague");
        colleague.get(&format!("device_requests/{}", case.world.id("request"))).assert_refused(403, "Access denied");
        assert_eq!(colleague.get("device_requests").body["paging"]["total_entries"], 0);
    }
}
