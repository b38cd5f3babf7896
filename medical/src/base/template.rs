//! Fills the template of an SMS.

/// Fills `{name}` (also written `{{name}}` or `<name>`) in one pass, so a value is never read as a placeholder.
pub fn fill(template: &str, values: &[(&str, &str)]) -> String {
    let mut filled = String::new();
    let mut rest = template;
    while let Some(first) = rest.chars().next() {
        let placeholder = [("{{", "}}"), ("{", "}"), ("<", ">")].iter().find_map(|(open, close)| {
            let (name, after) = rest.strip_prefix(open)?.split_once(close)?;
            values.iter().find(|(known, _)| *known == name).map(|(_, value)| (*value, after))
        });
        let (piece, after) = placeholder.unwrap_or_else(|| rest.split_at(first.len_utf8()));
        filled.push_str(piece);
        rest = after;
    }
    filled
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_never_filled_in_turn() {
        assert_eq!(fill("{a} <b> {{a}} {c}", &[("a", "{b}"), ("b", "2")]), "{b} 2 {b} {c}");
    }
}
