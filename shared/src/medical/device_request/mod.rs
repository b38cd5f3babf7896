//! A device request: its operations, and the validations that Create and PreQualify both run.

mod based_on;
mod checks;
mod codings;
mod device;
mod known;
mod order;
mod parameters;
mod people;
mod program;
mod references;
mod request;
mod stored;
mod timing;

pub use checks::{check_chosen_methods, prequalify};
use http::Method;
pub use order::Order;
pub use people::check_patient;
pub use request::{
    DeviceOrder, DeviceRequestInError, NewDeviceRequest, ParameterValue, Prequalification, RevokedDeviceRequest,
    UnvalidatedFields,
};
pub use stored::{DeviceRequest, notifications_are_on};

use super::{
    Body, Content, Declaration,
    Successor::{self, *},
};

const ENDINGS: &[Successor] = &[
    OnSameRecord("device_request.mark_in_error"),
    OnSameRecord("device_request.revoke"),
    OnSameRecord("device_request.complete"),
];

pub static CREATE: Declaration = Declaration {
    kind: "device_request.create",
    summary: "Create Device request",
    method: Method::POST,
    other_method: None,
    path: "device_requests",
    scope: "device_request:write",
    body: Body::Signed(Content::of::<NewDeviceRequest>(
        "Signed content. Has either `code` or `code_reference`. `id` must be unused.",
    )),
    joins_repeats: true,
    superseded_by: &[
        Any("device_request.create"),
        Withdrawing("device_request.revoke"),
        Withdrawing("device_request.mark_in_error"),
    ],
    no_patient: "not found",
};

pub static MARK_IN_ERROR: Declaration = Declaration {
    kind: "device_request.mark_in_error",
    summary: "Mark in error Device request",
    method: Method::PATCH,
    other_method: None,
    path: "device_requests/{id}/actions/mark_in_error",
    scope: "device_request:mark_in_error",
    body: Body::Signed(Content::of::<DeviceRequestInError>(
        "Signed content: the `data` of the request's GET, with these fields set.",
    )),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
};

pub static REVOKE: Declaration = Declaration {
    kind: "device_request.revoke",
    summary: "Revoke Device request",
    method: Method::PATCH,
    other_method: None,
    path: "device_requests/{id}/actions/revoke",
    scope: "device_request:revoke",
    body: Body::Signed(Content::of::<RevokedDeviceRequest>(
        "Signed content: the `data` of the request's GET, with `status` set to `revoked` and a reason.",
    )),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
};

pub static COMPLETE: Declaration = Declaration {
    kind: "device_request.complete",
    summary: "Complete Device request",
    method: Method::PATCH,
    other_method: None,
    path: "device_requests/{id}/actions/complete",
    scope: "device_request:complete",
    body: Body::Ignored,
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
};

pub static RESEND: Declaration = Declaration {
    kind: "device_request.resend",
    summary: "Resend a device request's SMS",
    method: Method::PATCH,
    other_method: Some(Method::POST),
    path: "device_requests/{id}/actions/resend",
    scope: "device_request:resend",
    body: Body::Ignored,
    joins_repeats: true,
    superseded_by: &[OnSameRecord("device_request.resend")],
    no_patient: "Not found",
};
