//! What a MIS developer meets: the wire format, jobs, imports, the sandbox and the manual.

mod driving;
mod envelope;
mod idempotency;
mod inbox;
mod input;
mod install;
mod jobs;
mod json_schema;
mod launcher;
mod manual;
mod openapi;
pub mod sandbox;
mod settings;
mod sign;
mod signing_in;
mod stand_ins;
mod strict;

use std::{path::Path, process::Output};

use reqwest::{Method, blocking::RequestBuilder};

use crate::{fixtures::marked_order::Case, support::*};

/// The case's submit, for a test to add headers to.
fn submission(case: &Case, body: &Value) -> RequestBuilder {
    case.world.doctor().request(Method::PATCH, &case.path()).json(body)
}

#[track_caller]
pub fn assert_fails_with(output: Output, message: &str) {
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1), "{said}");
    assert!(said.contains(message), "{said}");
}

/// The same text, as different programs save it.
pub fn saved_forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    vec![
        ("UTF-8 with a BOM", marked.clone().into_bytes()),
        ("UTF-16LE with a BOM", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE with a BOM", utf16(&marked, u16::to_be_bytes)),
        ("Windows-1251", encoding_rs::WINDOWS_1251.encode(text).0.into()),
        ("KOI8-U", encoding_rs::KOI8_U.encode(text).0.into()),
        ("CRLF and blank lines", text.replace('\n', "\r\n \r\n").into_bytes()),
        ("CR", text.replace('\n', "\r").into_bytes()),
    ]
}

fn path_with_the_binary() -> String {
    format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap())
}

pub fn page(name: &str) -> String {
    std::fs::read_to_string(format!("{}/docs/{name}.md", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The contents of a page's code blocks in one language.
pub fn code_blocks(page: &str, language: &str) -> Vec<String> {
    let opening = format!("```{language}\n");
    page.split(&opening).skip(1).map(|rest| rest.split_once("```").unwrap().0.to_owned()).collect()
}
