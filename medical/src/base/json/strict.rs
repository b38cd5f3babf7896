//! Parses JSON from outside. It refuses what two parsers could read differently, such as a repeated key, and what
//! PostgreSQL cannot store.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Number, Value};

pub const MAX_DEPTH: usize = 64;
/// Parsed, a tiny value takes many times its size, so the body limit alone does not bound memory.
pub const MAX_VALUES: usize = 500_000;
/// An object takes twenty times the memory of another value. In records and requests at most half the values are
/// objects.
const MAX_OBJECTS: usize = 250_000;

/// With `MOST_EXPONENT_DIGITS`, this keeps a number within what PostgreSQL stores, and small once it is written out.
const LONGEST_NUMBER: usize = 400;
const MOST_EXPONENT_DIGITS: usize = 3;
/// serde_json gives a number that is not a 64-bit integer as an object with this one key. It would misread any real
/// key that begins with `RESERVED`.
const NUMBER: &str = "$serde_json::private::Number";
const RESERVED: &str = "$serde_json::";

pub fn parse(bytes: &[u8]) -> serde_json::Result<Value> {
    parse_large(bytes, 1)
}

/// As [`parse`], with `times` as many values and objects allowed.
pub fn parse_large(bytes: &[u8], times: usize) -> serde_json::Result<Value> {
    let mut source = serde_json::Deserializer::from_slice(without_bom(bytes));
    let value = Strict { depth: 0, times, values: &mut 0, objects: &mut 0 }.deserialize(&mut source)?;
    source.end()?;
    Ok(value)
}

pub fn without_bom(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes)
}

struct Strict<'a> {
    depth: usize,
    times: usize,
    values: &'a mut usize,
    objects: &'a mut usize,
}

impl Strict<'_> {
    fn inner(&mut self) -> Strict<'_> {
        Strict { depth: self.depth + 1, times: self.times, values: self.values, objects: self.objects }
    }
}

impl<'de> DeserializeSeed<'de> for Strict<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<Value, D::Error> {
        *self.values += 1;
        if self.depth > MAX_DEPTH {
            return Err(Error::custom(format_args!("nested deeper than {MAX_DEPTH} levels")));
        }
        if *self.values > MAX_VALUES * self.times {
            return Err(Error::custom(format_args!("more than {} values", MAX_VALUES * self.times)));
        }
        source.deserialize_any(self)
    }
}

fn storable<E: Error>(text: &str) -> Result<(), E> {
    if text.contains('\0') { Err(E::custom("a string holds a NUL character")) } else { Ok(()) }
}

impl<'de> Visitor<'de> for Strict<'_> {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_str<E: Error>(self, value: &str) -> Result<Value, E> {
        storable(value)?;
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut source: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = source.next_element_seed(self.inner())? {
            items.push(item);
        }
        Ok(items.into())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut source: A) -> Result<Value, A::Error> {
        let mut fields = Map::new();
        while let Some(key) = source.next_key::<String>()? {
            storable(&key)?;
            if key == NUMBER {
                return source.next_value_seed(Digits).map(Value::Number);
            }
            if key.starts_with(RESERVED) {
                return Err(Error::custom(format_args!("the key {key:?} is reserved")));
            }
            if fields.contains_key(&key) {
                return Err(Error::custom(format_args!("the key {key:?} is repeated")));
            }
            fields.insert(key, source.next_value_seed(self.inner())?);
        }
        *self.objects += 1;
        if *self.objects > MAX_OBJECTS * self.times {
            return Err(Error::custom(format_args!("more than {} objects", MAX_OBJECTS * self.times)));
        }
        Ok(fields.into())
    }
}

/// Reads a number as it was written. Only a real number comes as an owned string.
struct Digits;

impl<'de> DeserializeSeed<'de> for Digits {
    type Value = Number;

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<Number, D::Error> {
        source.deserialize_any(self)
    }
}

#[expect(clippy::serde_api_misuse, reason = "a borrowed string comes from the input, and must be refused")]
impl Visitor<'_> for Digits {
    type Value = Number;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "no value: the key {NUMBER:?} is reserved")
    }

    fn visit_string<E: Error>(self, digits: String) -> Result<Number, E> {
        let exponent = digits.split_once('e').map_or("", |(_, exponent)| exponent.trim_start_matches(['+', '-', '0']));
        let is_short = digits.len() <= LONGEST_NUMBER && exponent.len() <= MOST_EXPONENT_DIGITS;
        let number = digits.parse().ok().filter(|number: &Number| is_short && number.as_f64().is_some());
        number.ok_or_else(|| E::custom("number out of range"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn objects_have_a_limit_of_their_own() {
        let objects = |count| parse(format!("[{}]", vec!["{}"; count].join(",")).as_bytes());
        assert!(objects(250_000).is_ok());
        assert!(objects(250_001).unwrap_err().to_string().starts_with("more than 250000 objects"));
    }

    #[test]
    fn each_refusal_names_its_cause() {
        let deep = "[".repeat(70) + &"]".repeat(70);
        let wide = format!("[{}0]", "0,".repeat(MAX_VALUES));
        for (text, cause) in [
            (r#"{"a": {"b": 1, "b": 1}}"#, "the key \"b\" is repeated"),
            (r#"["\u0000"]"#, "NUL"),
            (r#"{"\u0000": 1}"#, "NUL"),
            (r#""\ud800""#, "hex escape"),
            ("1e999", "number out of range"),
            ("1e-1000", "number out of range"),
            (&format!("0.{}", "1".repeat(400)), "number out of range"),
            (r#"{"$serde_json::private::Number": "1"}"#, "is reserved"),
            (r#"{"$serde_json::private::Number": 1.5}"#, "is reserved"),
            (r#"{"$serde_json::private::RawValue": "1"}"#, "is reserved"),
            ("{} x", "trailing characters"),
            (&deep, "nested deeper than 64"),
            (&wide, "more than 500000 values"),
        ] {
            let error = parse(text.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
