//! A new composition's sections, at every depth.

use serde_json::Value;

use super::request::Section;
use crate::{
    Concept, Reference,
    access::Referenced,
    base::{
        json::Shapes,
        refusal::{Check, Failure, invalid, not_in_enum, require},
        shaped::Request,
    },
    composition::configured::{COUNT_LIMIT, Configured, EMPTY_REASON, NESTING_LEVEL, ORDER_BY},
    names::Staff,
};

pub const CODES: &str = "COMPOSITION_SECTION_CODES";

/// Each with its path.
pub struct Sections(Vec<(String, Section)>);

impl Sections {
    /// Checks their schema and their number, so that no other rule meets too many.
    pub fn read(configured: Configured, content: &Value) -> Result<Self, Failure> {
        let (deepest, most) =
            (configured.get(NESTING_LEVEL)?.unwrap_or(5), configured.get(COUNT_LIMIT)?.unwrap_or(100));
        let (mut all, mut level) = (Vec::new(), vec![("$".to_owned(), content)]);
        for depth in 1_u16.. {
            let mut next = Vec::new();
            for (outer, holder) in level {
                for (index, section) in holder["section"].items().iter().enumerate() {
                    let path = format!("{outer}.section[{index}]");
                    require(depth <= deepest && all.len() < most, || invalid(&path, "Too many sections"))?;
                    all.push((path.clone(), Section::checked(section).map_err(|failure| failure.under(&path))?));
                    next.push((path, section));
                }
            }
            level = next;
            if level.is_empty() {
                break;
            }
        }
        Ok(Self(all))
    }

    pub fn authors(&self) -> impl Iterator<Item = &Reference> {
        self.0.iter().flat_map(|(_, section)| &section.author)
    }

    pub fn entries(&self) -> impl Iterator<Item = &Reference> {
        self.0.iter().flat_map(|(_, section)| section.entry.iter().flatten())
    }

    pub fn authors_exist(&self, staff: &Staff) -> Check {
        for (path, section) in &self.0 {
            if let Some(index) = section.author.iter().position(|author| staff.employee(author.id).is_none()) {
                let entry = format!("{path}.author[{index}].identifier.value");
                return Err(invalid(entry, "Employee with such id is not found"));
            }
        }
        Ok(())
    }

    pub fn codes_are_allowed(&self, configured: Configured) -> Result<(), Failure> {
        let check = |name, path: String, concept: &Concept| {
            concept.check_in(configured.catalog, name, &path)?;
            for (index, coding) in concept.codings.iter().enumerate() {
                require(configured.allows(name, &coding.code)?, || {
                    not_in_enum(format!("{path}.coding[{index}].code"), &[])
                })?;
            }
            Ok::<_, Failure>(())
        };
        for (path, section) in &self.0 {
            section.code.check_in(configured.catalog, CODES, &format!("{path}.code"))?;
            if let Some(order) = &section.ordered_by {
                check(ORDER_BY, format!("{path}.ordered_by.type"), &order.r#type)?;
            }
            if let Some(reason) = &section.empty_reason {
                check(EMPTY_REASON, format!("{path}.empty_reason"), reason)?;
            }
        }
        Ok(())
    }

    pub fn have_content(&self, referenced: &Referenced) -> Check {
        for (path, section) in &self.0 {
            require((section.entry.is_some() || section.section.is_some()) != section.empty_reason.is_some(), || {
                invalid(path, "Section must have either content or empty_reason")
            })?;
            referenced.all_usable(&format!("{path}.entry"), &section.entry)?;
        }
        Ok(())
    }
}
