//! Checks SMS templates. A mistyped placeholder would reach patients as it is written, or leave out their code.

use crate::base::template::fill;

pub struct Placeholders {
    pub allowed: &'static [&'static str],
    /// One of these must be there, unless the list is empty.
    pub needed: &'static [&'static str],
}

const CODE: &[&str] = &["code", "verification_code"];

pub const NONE: Placeholders = Placeholders { allowed: &[], needed: &[] };
pub const COMPOSITION: Placeholders = Placeholders { allowed: &["number", "title"], needed: &[] };
pub const REQUEST: Placeholders = Placeholders { allowed: &["requisition"], needed: &[] };
pub const REQUEST_WITH_CODE: Placeholders =
    Placeholders { allowed: &["requisition", "code", "verification_code"], needed: CODE };

impl Placeholders {
    /// What is wrong with `template`, as the end of a sentence about its setting.
    pub fn problem_with(&self, template: &str) -> Option<String> {
        let without = |names: &[&str]| fill(template, &Vec::from_iter(names.iter().map(|name| (*name, ""))));
        if let Some(stray) = self.stray_placeholder(&without(self.allowed)) {
            let allowed = Vec::from_iter(self.allowed.iter().map(|name| format!("{{{name}}}")));
            let allowed = if allowed.is_empty() { "none".to_owned() } else { allowed.join(", ") };
            return Some(format!("has {stray}, which is not one of its placeholders; it takes {allowed}"));
        }
        let needed = self.needed.first().filter(|_| without(self.needed) == template)?;
        Some(format!("must have {{{needed}}}, or the patient never gets it"))
    }

    /// The first thing that looks like a placeholder in a text that should have none left.
    fn stray_placeholder<'a>(&self, text: &'a str) -> Option<&'a str> {
        text.char_indices().find_map(|(start, sign)| {
            let after = &text[start + sign.len_utf8()..];
            let name = after.split(|sign: char| !sign.is_alphanumeric() && sign != '_').next()?;
            let closing = after[name.len()..].chars().next().filter(|sign| "}>]%".contains(*sign));
            let is_stray = match sign {
                '{' | '}' => true,
                '<' => closing == Some('>') && name.starts_with(char::is_alphabetic),
                '%' | '$' | '[' => self.allowed.contains(&name),
                _ => false,
            };
            is_stray.then(|| &text[start..start + 1 + name.len() + usize::from(closing.is_some())])
        })
    }
}
