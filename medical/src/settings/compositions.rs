//! The parameters of compositions.

use std::collections::HashMap;

use super::{Reader, template};
use crate::base::{spelling::word, template::fill};

#[derive(Clone)]
pub struct CompositionSettings {
    pub created_sms: Templates,
    pub in_error_sms: Templates,
    pub bucket: String,
}

/// An SMS that a type of composition may word in its own way.
#[derive(Clone)]
pub struct Templates {
    usual: String,
    by_type: HashMap<String, String>,
}

impl CompositionSettings {
    pub(super) fn read(env: &mut Reader) -> Self {
        env.section("Rules of compositions");
        Self {
            created_sms: Templates::read(
                env,
                "CREATE_COMPOSITION_SMS_TEMPLATE",
                "Створено медичний висновок {number}",
                "Takes `{number}`. `CREATE_<TYPE>_COMPOSITION_SMS_TEMPLATE` replaces it for one type",
            ),
            in_error_sms: Templates::read(
                env,
                "MARK_IN_ERROR_COMPOSITION_SMS_TEMPLATE",
                "Медичний висновок {number} позначено як внесений помилково",
                "Takes `{number}`. `MARK_IN_ERROR_<TYPE>_COMPOSITION_SMS_TEMPLATE` replaces it for one type",
            ),
            bucket: env.text(
                "MEDIA_STORAGE_COMPOSITION_BUCKET",
                "compositions",
                "Folder in media storage for compositions",
            ),
        }
    }
}

impl Templates {
    fn read(env: &mut Reader, name: &'static str, default: &str, about: &'static str) -> Self {
        const END: &str = "_COMPOSITION_SMS_TEMPLATE";
        let start = format!("{}_", name.trim_end_matches(END));
        Self {
            usual: env.template(name, default, template::COMPOSITION, about),
            by_type: env.templates(&start, END, template::COMPOSITION),
        }
    }

    pub fn text(&self, type_code: &str, title: &str) -> String {
        fill(self.by_type.get(&word(type_code)).unwrap_or(&self.usual), &[("number", title), ("title", title)])
    }
}
