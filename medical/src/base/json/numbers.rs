//! Numbers keep the digits that they were written with: `5.50` says more than `5.5`.

use bigdecimal::BigDecimal;
use serde_json::{Map, Number, Value};

/// The field of a stored record that holds the text of some of its numbers, by their JSON pointers.
const AS_WRITTEN: &str = "$numbers";

/// Prepares a record for `jsonb`. That keeps every digit of a plain number, but turns `4.50e12` into `4500000000000`
/// and `-0.0` into `0.0`, so the text of such numbers is stored beside them.
pub fn keep_spelling(record: &mut Value) {
    let mut written = Map::new();
    gather(record, &|| String::new(), &mut written);
    if let Some(fields) = record.as_object_mut() {
        fields.remove(AS_WRITTEN);
        fields.extend((!written.is_empty()).then(|| (AS_WRITTEN.to_owned(), written.into())));
    }
}

fn gather(value: &Value, pointer: &dyn Fn() -> String, written: &mut Map<String, Value>) {
    match value {
        Value::Number(number) => {
            let text = number.as_str();
            if text.contains('e') || (text.starts_with('-') && number.as_f64() == Some(0.0)) {
                written.insert(pointer(), text.into());
            }
        }
        Value::Array(items) => {
            (0..).zip(items).for_each(|(index, item)| gather(item, &|| format!("{}/{index}", pointer()), written))
        }
        Value::Object(fields) => fields.iter().for_each(|(key, field)| {
            gather(field, &|| format!("{}/{}", pointer(), key.replace('~', "~0").replace('/', "~1")), written)
        }),
        _ => {}
    }
}

/// Undoes [`keep_spelling`].
pub fn restore_spelling(record: &mut Value) {
    let Some(Value::Object(written)) = record.as_object_mut().and_then(|fields| fields.remove(AS_WRITTEN)) else {
        return;
    };
    for (pointer, text) in written {
        if let (Some(Value::Number(stored)), Some(Ok(number))) =
            (record.pointer_mut(&pointer), text.as_str().map(str::parse))
            && same_number(stored, &number)
        {
            *stored = number;
        }
    }
}

/// The exact value of a price. `None` if it has so many digits that it cannot be one, and would be slow to compute with.
pub fn decimal(number: &Number) -> Option<BigDecimal> {
    let exact: BigDecimal = Some(number.as_str()).filter(|text| text.len() <= 40)?.parse().ok()?;
    (exact.fractional_digit_count().unsigned_abs() <= 30).then_some(exact)
}

/// Whether both have one value, or one is the other after a trip through a 64-bit float, as in most clients. Integers
/// of 64 bits need no such trip, and must be equal.
pub fn same_number(left: &Number, right: &Number) -> bool {
    let exact = |number: &Number| number.as_str().parse::<BigDecimal>().ok();
    let as_float = |number: &Number| exact(&Number::from_f64(number.as_f64()?)?);
    let are_integers = [left, right].iter().all(|number| number.is_i64() || number.is_u64());
    left == right
        || exact(left) == exact(right)
        || (!are_integers && (as_float(left) == exact(right) || exact(left) == as_float(right)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_matches_its_value_and_what_a_float_makes_of_it() {
        let same = |left: &str, right: &str| same_number(&left.parse().unwrap(), &right.parse().unwrap());
        for (left, right) in [
            ("5.50", "5.5"),
            ("70", "7.0e1"),
            ("-0.0", "0"),
            ("0.12345678901234567890", "0.12345678901234568"),
            ("12345678901234567890123", "12345678901234568000000"),
            ("1e308", &format!("1{}", "0".repeat(308))),
        ] {
            assert!(same(left, right) && same(right, left), "{left}");
        }
        for (left, right) in [
            ("5.50", "5.51"),
            ("9007199254740993", "9007199254740992"),
            ("0.12345678901234567890", "0.12345678901234567891"),
        ] {
            assert!(!same(left, right), "{left}");
        }
    }
}
