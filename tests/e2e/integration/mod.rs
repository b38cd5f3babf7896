//! What a MIS developer meets: the wire format, jobs, imports, the sandbox and the manual.

mod driving;
mod envelope;
mod idempotency;
mod import;
mod import_input;
mod import_warnings;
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
mod strict;

use std::{path::Path, process::Output};

use reqwest::{Method, blocking::RequestBuilder};

use crate::{mark_device_request::Case, support::*};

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
fn saved_forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let windows_1251 = |letter: char| match letter {
        'і' => 0xb3,
        'А'..='я' => (letter as u32 - 'А' as u32) as u8 + 0xc0,
        _ => u8::try_from(letter).unwrap(),
    };
    let marked = format!("\u{feff}{text}");
    vec![
        ("UTF-8 with a BOM", marked.clone().into_bytes()),
        ("UTF-16LE with a BOM", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE with a BOM", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE", utf16(text, u16::to_le_bytes)),
        ("Windows-1251", text.chars().map(windows_1251).collect()),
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
fn code_blocks(page: &str, language: &str) -> Vec<String> {
    let opening = format!("```{language}\n");
    page.split(&opening).skip(1).map(|rest| rest.split_once("```").unwrap().0.to_owned()).collect()
}
