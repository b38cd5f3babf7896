//! The settings that rules read, and the reader of all settings.

mod care_plans;
mod compositions;
mod dispenses;
mod reader;
mod referrals;
mod rules;
mod template;

pub use reader::{Described, Reader};
pub use rules::RuleSettings;
