//! The SMS about a device request.

use anyhow::Result;

use crate::{
    Changes, Facts,
    base::template::fill,
    device_request::{DeviceRequest, notifications_are_on},
};

pub fn on_creation(facts: Facts, requisition: &str, code: Option<&str>) -> String {
    let settings = &facts.settings.device_requests;
    let template = if code.is_some() { &settings.created_sms } else { &settings.created_sms_without_code };
    let code = code.unwrap_or_default();
    fill(template, &[("requisition", requisition), ("code", code), ("verification_code", code)])
}

/// Texts the patient that the request has ended, unless the program or the settings forbid that.
pub fn tell_of_end(facts: Facts, changes: &mut Changes, request: DeviceRequest, template: &str) -> Result<()> {
    if !notifications_are_on(facts, request.program()) {
        return Ok(());
    }
    let text = fill(template, &[("requisition", request.requisition())]);
    changes.text(facts, facts.contact(request.0.chosen_method()), request.0.id, text, None)
}
