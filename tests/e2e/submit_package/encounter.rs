//! The rules for the request, its visit, its signer and its encounter.

use super::*;

const NO_SCOPE: &str = "Your scope does not allow to access this resource. Missing allowances: encounter:write";

refusals! { Case;
    scope_missing: 403 NO_SCOPE, |case| case.world.edit("doctor token", json!({"scope": "encounter:cancel"}));
}
