//! Words and codes as people type them. Letter case, spacing and Cyrillic letters that look Latin change no meaning.

use serde::{Deserialize, Deserializer};

/// What keyboards and editors put in a word such as здоров'я.
pub const APOSTROPHES: [char; 11] = ['\'', '＇', '‛', '’', 'ʼ', '‘', '`', '´', '′', 'ʹ', 'ʻ'];

/// The character in upper case. A Cyrillic letter that looks Latin becomes the Latin one, any dash a hyphen, and any
/// apostrophe the straight one.
pub fn plain(sign: char) -> char {
    const TWINS: [(char, char); 15] = [
        ('А', 'A'),
        ('В', 'B'),
        ('С', 'C'),
        ('Е', 'E'),
        ('Н', 'H'),
        ('І', 'I'),
        ('Ј', 'J'),
        ('К', 'K'),
        ('М', 'M'),
        ('О', 'O'),
        ('Р', 'P'),
        ('Ѕ', 'S'),
        ('Т', 'T'),
        ('Х', 'X'),
        ('У', 'Y'),
    ];
    match sign {
        _ if sign.is_ascii_alphanumeric() => sign.to_ascii_uppercase(),
        _ if APOSTROPHES.contains(&sign) => '\'',
        _ if sign.is_ascii() => sign,
        '\u{2010}'..='\u{2015}' | '\u{2212}' => '-',
        _ => {
            let upper = sign.to_uppercase().next().unwrap_or(sign);
            TWINS.iter().find(|(cyrillic, _)| *cyrillic == upper).map_or(upper, |(_, latin)| *latin)
        }
    }
}

/// Whitespace, or one of the invisible characters that come along with pasted text.
pub fn is_blank(sign: char) -> bool {
    sign.is_whitespace()
        || matches!(sign, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{feff}')
}

/// The word's characters, each made [`plain`], without blanks, underscores and hyphens.
pub(crate) fn letters(word: &str) -> impl Iterator<Item = char> {
    word.chars().map(plain).filter(|sign| !is_blank(*sign) && !matches!(sign, '_' | '-'))
}

/// For statuses, types and names: `not verified` is `NOT_VERIFIED`.
pub fn same_word(one: &str, other: &str) -> bool {
    one == other || letters(one).eq(letters(other))
}

pub fn is_among(word: &str, list: &[impl AsRef<str>]) -> bool {
    list.iter().any(|listed| same_word(listed.as_ref(), word))
}

/// The text as registries write their words: `not verified` becomes `NOT_VERIFIED`. Real Cyrillic text stays as it is.
pub fn word(text: &str) -> String {
    let upper: String = text.chars().map(plain).collect();
    let parts = upper.split(|sign| is_blank(sign) || matches!(sign, '_' | '-')).filter(|part| !part.is_empty());
    if upper.chars().all(|sign| sign.is_ascii() || is_blank(sign)) {
        parts.collect::<Vec<_>>().join("_")
    } else {
        text.to_owned()
    }
}

/// The normal form in which codes are compared. A diagnosis loses its dot, so `E11.9`, `E11,9` and `E119` are equal.
pub fn code(text: &str) -> String {
    let mut code: String = text.chars().filter(|sign| !is_blank(*sign)).map(plain).collect();
    if let [b'A'..=b'Z', b'0'..=b'9', b'0'..=b'9', b'.' | b',', rest @ ..] = code.as_bytes()
        && rest.iter().all(u8::is_ascii_digit)
    {
        code.remove(3);
    }
    code
}

pub fn same_code(one: &str, other: &str) -> bool {
    one == other || code(one) == code(other)
}

/// The known word that `given` is probably a typo of, if one is close.
pub fn likely<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let given: String = letters(given).take(100).collect();
    let distance = |known: &'a str| {
        let spelled: String = letters(known).collect();
        let most = match spelled.len() {
            0..=3 => 0,
            4..=7 => 1,
            _ => 2,
        };
        let is_near = given.chars().count().abs_diff(spelled.len()) <= most;
        is_near.then(|| strsim::osa_distance(&given, &spelled)).filter(|edits| *edits <= most).zip(Some(known))
    };
    known.into_iter().filter_map(distance).min_by_key(|(edits, _)| *edits).map(|(_, known)| known)
}

/// A value whose text [`read_words`] can normalise with [`word`].
pub trait Words {
    fn respelled(self) -> Self;
}

impl Words for String {
    fn respelled(self) -> Self {
        word(&self)
    }
}

impl<T: Words> Words for Option<T> {
    fn respelled(self) -> Self {
        self.map(T::respelled)
    }
}

impl<T: Words> Words for Vec<T> {
    fn respelled(self) -> Self {
        self.into_iter().map(T::respelled).collect()
    }
}

/// For `deserialize_with`: normalises words on reading, because a stored entry may hold them as they were typed.
pub fn read_words<'de, D: Deserializer<'de>, T: Words + Deserialize<'de>>(source: D) -> Result<T, D::Error> {
    T::deserialize(source).map(T::respelled)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_has_one_spelling() {
        for typed in ["NOT VERIFIED", "not-verified", " Not  Verified\u{a0}", "NОТ_VЕRІFІЕD", "\u{feff}NOT_VERIFIED"]
        {
            assert_eq!(word(typed), "NOT_VERIFIED");
            assert!(same_word(typed, "notVerified") && !same_word(typed, "VERIFIED"));
        }
        assert_eq!(word("Лікар"), "Лікар");
    }

    #[test]
    fn a_code_has_one_spelling_and_stays_apart_from_its_neighbours() {
        for typed in ["Е11.9", "e11.9", "е11,9", " E 11.9\u{200b}", "E119"] {
            assert!(same_code(typed, "E11.9"), "{typed}");
        }
        assert!(same_code("29463–7", "29463-7"));
        for (one, other) in [("E11", "E11.9"), ("1.11", "11.1"), ("Б20", "B20")] {
            assert!(!same_code(one, other), "{one}");
        }
    }

    #[test]
    fn only_a_close_word_is_suggested() {
        let known = ["id", "APPROVED", "birth_date", "care_plan_required"];
        let suggested =
            ["APROVED", "birthDate", "care_plan_requierd", "ip", "gender"].map(|given| likely(given, known));
        assert_eq!(suggested, [Some("APPROVED"), Some("birth_date"), Some("care_plan_required"), None, None]);
    }
}
