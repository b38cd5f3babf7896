//! Phone numbers as Ukrainians write them.

use serde::{Deserialize, Deserializer};

use super::spelling::{is_blank, plain};

/// `+380` and nine digits, or a plus and digits for a foreign number. `None` if the text is not certainly one number.
pub fn international(typed: &str) -> Option<String> {
    // A spreadsheet adds `.0` to what it took for a number, and people add an apostrophe to stop it.
    let typed = typed.trim_matches(is_blank).trim_start_matches('\'');
    let typed = typed.strip_suffix(".0").filter(|number| !number.contains('.')).unwrap_or(typed);
    let signs: String = typed.chars().map(plain).filter(|sign| !is_blank(*sign) && !"-().".contains(*sign)).collect();
    let abroad = signs.strip_prefix('+').or_else(|| signs.strip_prefix("00").filter(|rest| rest.len() > 10));
    let digits = abroad.unwrap_or(&signs);
    if !digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let prefixes: &[_] = if abroad.is_some() { &["380", "3800", "0"] } else { &["380", "3800", "80", "0"] };
    let national = prefixes.iter().filter_map(|prefix| digits.strip_prefix(prefix)).find(|rest| rest.len() == 9);
    let without_its_zero = Some(digits).filter(|_| abroad.is_none() && digits.len() == 9 && !digits.starts_with('0'));
    let is_foreign = abroad.is_some() && (8..=15).contains(&digits.len()) && !digits.starts_with("380");
    national.or(without_its_zero).map(|rest| format!("+380{rest}")).or_else(|| is_foreign.then(|| format!("+{digits}")))
}

/// For `deserialize_with`. A number that is not understood stays as typed.
pub fn read<'de, D: Deserializer<'de>>(source: D) -> Result<String, D::Error> {
    String::deserialize(source).map(respelled)
}

pub fn read_optional<'de, D: Deserializer<'de>>(source: D) -> Result<Option<String>, D::Error> {
    Ok(Option::deserialize(source)?.map(respelled))
}

fn respelled(typed: String) -> String {
    international(&typed).unwrap_or(typed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_form_is_one_number() {
        let forms = "067 123 45 67|(067) 123-45-67|+38 (067) 123–45–67|380671234567|8 067 1234567|00380671234567|\
            +380 (0)67 123 45 67|671234567|067.123.45.67|380671234567.0|'0671234567|+380\u{a0}67\u{a0}1234567";
        for typed in forms.split('|') {
            assert_eq!(international(typed).as_deref(), Some("+380671234567"), "{typed}");
        }
        assert_eq!(international("+48 600-000-000").as_deref(), Some("+48600000000"));
    }

    #[test]
    fn nothing_is_guessed() {
        for typed in ["067123456", "+38067123456", "3.80671E+11", "0671234567, 0501234567", "48600000000", "немає", ""]
        {
            assert_eq!(international(typed), None, "{typed}");
        }
    }
}
