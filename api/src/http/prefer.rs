//! The `Prefer` header of RFC 7240.

use axum::http::HeaderMap;

/// The value of the first preference named `wanted`, without the parameters that may follow a `;`.
pub fn preference(headers: &HeaderMap, wanted: &str) -> Option<String> {
    headers.get_all("prefer").iter().find_map(|header| {
        let header = String::from_utf8_lossy(header.as_bytes());
        split_outside_quotes(&header, ',').find_map(|preference| {
            let own = split_outside_quotes(preference, ';').next()?;
            let (name, value) = own.split_once('=').unwrap_or((own, ""));
            name.trim().eq_ignore_ascii_case(wanted).then(|| value.trim().trim_matches('"').to_owned())
        })
    })
}

fn split_outside_quotes(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    text.split(move |sign| {
        is_quoted ^= sign == '"' && !is_escaped;
        is_escaped = is_quoted && sign == '\\' && !is_escaped;
        sign == separator && !is_quoted
    })
}
