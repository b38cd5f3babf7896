//! A person's names and gender, which few rules read.

use serde::Deserialize;

use super::entry::Entry;

#[derive(Default, Deserialize)]
pub struct Identity {
    pub first_name: Option<String>,
    pub second_name: Option<String>,
    pub last_name: Option<String>,
    pub gender: Option<String>,
}

impl Entry for Identity {
    const KIND: &'static str = "person";
}
