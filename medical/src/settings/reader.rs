//! Reads typed values by name, gathering every problem and a description of every setting.

use std::{
    collections::{BTreeSet, HashMap},
    fmt::Display,
    ops::RangeInclusive,
    str::FromStr,
};

use url::Url;

use super::template::Placeholders;
use crate::base::spelling::is_among;

/// One row of the settings reference.
#[derive(Debug, Clone)]
pub struct Described {
    pub section: &'static str,
    pub name: &'static str,
    pub default: String,
    /// The bounds of a number; empty for anything else.
    pub range: String,
    pub about: &'static str,
}

pub struct Reader<'a> {
    source: &'a HashMap<String, String>,
    section: &'static str,
    pub problems: Vec<String>,
    pub described: Vec<Described>,
}

impl<'a> Reader<'a> {
    pub fn new(source: &'a HashMap<String, String>) -> Self {
        Self { source, section: "", problems: Vec::new(), described: Vec::new() }
    }

    pub fn section(&mut self, title: &'static str) {
        self.section = title;
    }

    /// Never quotes the value: it may be a secret.
    pub fn problem(&mut self, name: &str, cause: impl Display) {
        self.problems.push(format!("{name} {cause}"));
    }

    pub fn text(&mut self, name: &'static str, default: &str, about: &'static str) -> String {
        self.described.push(Described {
            section: self.section,
            name,
            default: default.to_owned(),
            range: String::new(),
            about,
        });
        let given = self.source.get(name).map(|value| value.trim()).filter(|value| !value.is_empty());
        given.unwrap_or(default).to_owned()
    }

    pub fn optional(&mut self, name: &'static str, about: &'static str) -> Option<String> {
        Some(self.text(name, "", about)).filter(|value| !value.is_empty())
    }

    pub fn parsed<T: FromStr<Err: Display>>(&mut self, name: &'static str, about: &'static str) -> Option<T> {
        let parsed = self.optional(name, about)?.parse();
        parsed.map_err(|error| self.problem(name, format_args!("is not valid: {error}"))).ok()
    }

    pub fn url(&mut self, name: &'static str, schemes: &[&str], about: &'static str) -> Option<Url> {
        let url: Url = self.parsed(name, about)?;
        if !schemes.contains(&url.scheme()) {
            self.problem(name, format_args!("must start with {}://", schemes.join(":// or ")));
        }
        Some(url)
    }

    pub fn number<T>(&mut self, name: &'static str, default: T, range: RangeInclusive<T>, about: &'static str) -> T
    where
        T: FromStr + Display + PartialOrd,
    {
        let parsed = self.text(name, &default.to_string(), about).parse().ok();
        if let Some(described) = self.described.last_mut() {
            described.range = format!("{} to {}", range.start(), range.end());
        }
        parsed.filter(|number| range.contains(number)).unwrap_or_else(|| {
            let sort = if default.to_string().contains('.') { "number such as 0.5," } else { "whole number" };
            self.problem(name, format_args!("must be a {sort} from {} to {}", range.start(), range.end()));
            default
        })
    }

    pub fn flag(&mut self, name: &'static str, default: bool, about: &'static str) -> bool {
        match self.text(name, &default.to_string(), about).to_lowercase().as_str() {
            "true" | "1" | "yes" | "on" => true,
            "false" | "0" | "no" | "off" => false,
            _ => {
                self.problem(name, "must be true or false");
                default
            }
        }
    }

    /// One of `choices`, the first of which is the default.
    pub fn choice<T: Copy>(&mut self, name: &'static str, choices: &[(&str, T)], about: &'static str) -> T {
        let given = self.text(name, choices[0].0, about);
        let chosen = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(&given));
        if chosen.is_none() {
            let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
            self.problem(name, format_args!("must be one of {}", words.join(", ")));
        }
        chosen.unwrap_or(&choices[0]).1
    }

    pub fn list(&mut self, name: &'static str, default: &str, about: &'static str) -> Vec<String> {
        let text = self.text(name, default, about);
        let items: Vec<_> = text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(String::from).collect();
        // Read as one odd item, `A;B` or `["A"]` would silently match nothing.
        if items.iter().any(|item| item.contains(|c: char| c.is_whitespace() || ";\"'".contains(c))) {
            self.problem(name, "must be a list separated by commas alone, as in A,B");
        }
        items
    }

    /// A [`Self::list`] of the `known` words, which are separated by spaces.
    pub fn words(&mut self, name: &'static str, known: &str, default: &str, about: &'static str) -> Vec<String> {
        let (items, known) = (self.list(name, default, about), Vec::from_iter(known.split_whitespace()));
        if !items.iter().all(|item| is_among(item, &known)) {
            self.problem(name, format_args!("may list only {}", known.join(", ")));
        }
        items
    }

    pub fn template(&mut self, name: &'static str, default: &str, takes: Placeholders, about: &'static str) -> String {
        let template = self.text(name, default, about);
        takes.problem_with(&template).into_iter().for_each(|cause| self.problem(name, cause));
        template
    }

    /// Reports each of these that is given: they name certificates for a library that would not read them.
    pub fn refuse_certificates(&mut self, is_one: impl Fn(&str) -> bool) {
        let given = self.source.iter().filter(|(name, value)| is_one(name) && !value.trim().is_empty());
        for name in BTreeSet::from_iter(given.map(|(name, _)| name)) {
            self.problem(name, "is not supported; name a CA in SSL_CERT_FILE. No client certificate can be sent");
        }
    }

    /// All settings named `{prefix}X{suffix}`, keyed by `X`.
    pub fn family(&self, prefix: &str, suffix: &str) -> HashMap<String, String> {
        let member = |(name, value): (&String, &String)| {
            let middle = name.strip_prefix(prefix)?.strip_suffix(suffix)?;
            (!value.trim().is_empty()).then(|| (middle.to_owned(), value.trim().to_owned()))
        };
        self.source.iter().filter_map(member).collect()
    }

    /// A [`Self::family`] of templates.
    pub fn templates(&mut self, prefix: &str, suffix: &str, takes: Placeholders) -> HashMap<String, String> {
        let templates = self.family(prefix, suffix);
        for (middle, template) in &templates {
            let name = format!("{prefix}{middle}{suffix}");
            takes.problem_with(template).into_iter().for_each(|cause| self.problem(&name, cause));
        }
        templates
    }
}
