//! A refusal or a fault as a command's error.

use anyhow::anyhow;
use medevents_medical::base::refusal::Failure;

pub fn into_error(failure: Failure) -> anyhow::Error {
    match failure {
        Failure::Refused(refusal) => anyhow!("{}", refusal.render()["message"].as_str().unwrap_or_default()),
        Failure::Fault(fault) => fault,
    }
}
