//! Numbers and times as the console and the commands write them.

use medevents_medical::base::time::Timestamp;

pub fn grouped(number: i64) -> String {
    let digits: Vec<char> = number.to_string().chars().collect();
    digits.rchunks(3).rev().map(String::from_iter).collect::<Vec<_>>().join(",")
}

pub fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{} {}", grouped(count as i64), if count == 1 { one } else { many })
}

pub fn duration(seconds: f64) -> String {
    let two_units = |large: f64, large_unit, small: f64, small_unit| match (seconds % large / small).floor() {
        0.0 => format!("{} {large_unit}", (seconds / large).floor()),
        rest => format!("{} {large_unit} {rest} {small_unit}", (seconds / large).floor()),
    };
    match seconds {
        ..=0.0 => "0 s".to_owned(),
        ..0.9995 => format!("{:.0} ms", seconds * 1000.0),
        ..10.0 => format!("{} s", (seconds * 10.0).round() / 10.0),
        ..60.0 => format!("{} s", seconds.floor()),
        ..3600.0 => two_units(60.0, "min", 1.0, "s"),
        ..86_400.0 => two_units(3600.0, "h", 60.0, "min"),
        _ => two_units(86_400.0, "d", 3600.0, "h"),
    }
}

pub fn between(start: Timestamp, end: Timestamp) -> String {
    duration((end - start).as_seconds_f64())
}

/// In UTC.
pub fn timestamp(instant: Timestamp) -> String {
    instant.format("%Y-%m-%d %H:%M:%S").to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_keep_at_most_two_units() {
        let written = [0.0, 0.042, 1.0, 2.46, 59.9, 60.0, 3725.0, 90_000.0].map(duration);
        assert_eq!(written, ["0 s", "42 ms", "1 s", "2.5 s", "59 s", "1 min", "1 h 2 min", "1 d 1 h"]);
    }

    #[test]
    fn thousands_are_grouped() {
        assert_eq!([0, 999, 1000, 1_234_567].map(grouped), ["0", "999", "1,000", "1,234,567"]);
    }
}
