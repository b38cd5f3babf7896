//! A patient's consent for an employee or a legal entity to read or change records.

mod finding;
mod model;
mod preconditions;
mod request;
mod showing;
mod verify;

pub use finding::{StoredApproval, all, find, find_visible, in_force, readable, replaced_by};
use http::Method;
pub use model::{Approval, ApprovalChange, ApprovalStatus, Code, Creator};
pub use request::{AccessLevel, NewApproval, Verification};
pub use showing::withhold_groups;
pub use verify::{Verdict, verify};

use super::{Body, Content, Declaration, Successor::*};

pub const NOT_FOUND: &str = "Approval with such id is not found";

pub static CREATE: Declaration = Declaration {
    kind: "approval.create",
    summary: "Create approval",
    method: Method::POST,
    other_method: None,
    path: "approvals",
    scope: "approval:create",
    body: Body::Plain(Content::of::<NewApproval>(
        "Names exactly one kind of thing to grant. `child_resource` goes only with `resources`.",
    )),
    joins_repeats: false,
    superseded_by: &[Any("approval.create"), Any("approval.cancel")],
    no_patient: "Person is not found",
};

pub static RESEND: Declaration = Declaration {
    kind: "approval.resend",
    summary: "Resend an approval's SMS",
    method: Method::PATCH,
    other_method: None,
    path: "approvals/{id}/actions/resend",
    scope: "approval:create",
    body: Body::Ignored,
    joins_repeats: true,
    superseded_by: &[OnSameRecord("approval.resend")],
    no_patient: "Person not found",
};

pub static CANCEL: Declaration = Declaration {
    kind: "approval.cancel",
    summary: "Cancel an approval",
    method: Method::PATCH,
    other_method: None,
    path: "approvals/{id}/actions/cancel",
    scope: "approval:cancel",
    body: Body::Ignored,
    joins_repeats: true,
    superseded_by: &[OnSameRecord("approval.cancel")],
    no_patient: "Person is not found",
};
