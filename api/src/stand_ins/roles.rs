//! Which scopes a member of the staff may be given.

use medevents_demo::world::Member;

/// By employee type, how the scopes that it lacks begin. Any other is granted, also one that no route here asks for,
/// because a MIS builds its menus from them.
const WITHHELD: &[(&str, &[&str])] = &[
    (
        "MED_ADMIN",
        &[
            "approval:",
            "care_plan:",
            "device_request:complete",
            "device_request:write",
            "encounter:write",
            "episode:write",
        ],
    ),
    ("ASSISTANT", &["composition:"]),
    (
        "PHARMACIST",
        &[
            "approval:",
            "care_plan:",
            "composition:",
            "device_request:write",
            "encounter:",
            "episode:",
            "patient_summary:",
            "service_request:",
        ],
    ),
    (
        "LABORANT",
        &[
            "care_plan:write",
            "composition:",
            "device_request:",
            "patient_summary:",
            "procedure:",
            "service_request:write",
        ],
    ),
];

pub fn may_have(member: &Member, scope: &str) -> bool {
    let mut withheld =
        WITHHELD.iter().filter(|(role, _)| *role == member.employee_type).flat_map(|(_, starts)| *starts);
    !withheld.any(|start| scope.starts_with(start))
}
