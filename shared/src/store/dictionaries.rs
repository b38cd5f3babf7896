//! Which of the dictionaries that operations need have not been imported.

use anyhow::Result;
use medevents_medical::registry::catalog_of;

use crate::db::Pool;

pub struct Unimported {
    /// A job that needs one of these faults.
    pub missing: Vec<&'static str>,
    /// These are built in with only some of their codes.
    pub partial: Vec<&'static str>,
}

pub async fn unimported(db: &Pool) -> Result<Unimported> {
    let imported: Vec<String> =
        sqlx::query_scalar("select key from registry where kind = 'dictionary'").fetch_all(db).await?;
    let (built_in, needed) = (catalog_of([])?, medevents_medical::dictionaries().into_iter());
    let (partial, missing) = needed
        .filter(|name| !imported.contains(&name.to_lowercase()))
        .partition(|name| built_in.dictionary(name).is_ok());
    Ok(Unimported { missing, partial })
}

impl Unimported {
    /// What to tell an operator, each with the names that it is about.
    pub fn notices(&self) -> impl Iterator<Item = (&'static str, String)> {
        let all = [
            ("These dictionaries are not imported, so a job that needs one will fault", &self.missing),
            (
                "These dictionaries are built in with only some of their codes, so import the official ones",
                &self.partial,
            ),
        ];
        all.into_iter().filter(|(_, names)| !names.is_empty()).map(|(notice, names)| (notice, names.join(", ")))
    }
}
