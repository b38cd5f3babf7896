//! Reference data, held in memory and reloaded when an import changes it.

use std::{collections::HashMap, sync::Arc};

use anyhow::{Context, Result};
use futures::TryStreamExt;
use serde::de::DeserializeOwned;
use serde_json::from_str;
use sqlx::PgConnection;
use tokio::sync::Mutex;
use uuid::Uuid;

use super::{
    Configuration, DeviceDefinition, DiagnosesGroup, Dictionary, ForbiddenGroup, MedicalProgram, ProgramDevice,
    ServiceGroup,
};

#[derive(Default)]
pub struct Catalog {
    dictionaries: HashMap<String, Dictionary>,
    configurations: HashMap<String, Configuration>,
    pub programs: HashMap<Uuid, MedicalProgram>,
    pub definitions: HashMap<Uuid, DeviceDefinition>,
    /// By program.
    pub program_devices: HashMap<Uuid, Vec<ProgramDevice>>,
    pub forbidden_groups: HashMap<Uuid, ForbiddenGroup>,
    pub diagnoses_groups: HashMap<Uuid, DiagnosesGroup>,
    pub service_groups: HashMap<Uuid, ServiceGroup>,
}

impl Catalog {
    pub const KINDS: &[&str] = &[
        "dictionary",
        "configuration",
        "medical_program",
        "device_definition",
        "program_device",
        "forbidden_group",
        "diagnoses_group",
        "service_group",
    ];

    /// A missing dictionary is our fault, not the client's: an admin can import it and retry.
    pub fn dictionary(&self, name: &str) -> Result<&Dictionary> {
        self.dictionaries.get(&name.to_lowercase()).with_context(|| format!("the dictionary {name} is not imported"))
    }

    pub fn configuration<T: DeserializeOwned>(&self, name: &str, subject: &[(&str, &str)]) -> Result<Option<T>> {
        let found = self.configurations.get(&Configuration::key(name, subject.iter().copied()));
        found
            .map(|found| T::deserialize(&found.value))
            .transpose()
            .with_context(|| format!("the configuration {name} has the wrong shape"))
    }

    async fn load(db: &mut PgConnection) -> Result<Self> {
        let built_in: Vec<Dictionary> = from_str(include_str!("dictionaries.json"))?;
        let dictionaries =
            built_in.into_iter().map(|dictionary| (dictionary.name.to_lowercase(), dictionary)).collect();
        let mut catalog = Self { dictionaries, ..Self::default() };
        let mut rows = sqlx::query_as::<_, (String, String, String)>(
            "select kind, key, data::text from registry where kind = any($1)",
        )
        .bind(Self::KINDS)
        .fetch(db);
        while let Some((kind, key, data)) = rows.try_next().await? {
            catalog.add(&kind, key, &data)?;
        }
        Ok(catalog)
    }

    fn add(&mut self, kind: &str, key: String, data: &str) -> Result<()> {
        match kind {
            "dictionary" => drop(self.dictionaries.insert(key, from_str(data)?)),
            "configuration" => drop(self.configurations.insert(key, from_str(data)?)),
            "medical_program" => drop(self.programs.insert(key.parse()?, from_str(data)?)),
            "device_definition" => drop(self.definitions.insert(key.parse()?, from_str(data)?)),
            "forbidden_group" => drop(self.forbidden_groups.insert(key.parse()?, from_str(data)?)),
            "diagnoses_group" => drop(self.diagnoses_groups.insert(key.parse()?, from_str(data)?)),
            "service_group" => drop(self.service_groups.insert(key.parse()?, from_str(data)?)),
            _ => {
                let device: ProgramDevice = from_str(data)?;
                self.program_devices.entry(device.medical_program_id).or_default().push(device);
            }
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct CatalogCache(Mutex<Option<(i64, Arc<Catalog>)>>);

impl CatalogCache {
    /// A catalog at least as new as `version`.
    pub async fn at_version(&self, db: &mut PgConnection, version: i64) -> Result<Arc<Catalog>> {
        let mut cached = self.0.lock().await;
        // Any other version counts as a change: restoring a backup moves it backwards.
        if let Some((_, catalog)) = cached.as_ref().filter(|(held, _)| *held == version) {
            return Ok(catalog.clone());
        }
        let catalog = Arc::new(Catalog::load(db).await?);
        *cached = Some((version, catalog.clone()));
        Ok(catalog)
    }
}
