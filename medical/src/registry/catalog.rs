//! Reference data, which every process holds in memory.

use std::{
    collections::HashMap,
    sync::{Arc, OnceLock},
};

use anyhow::{Context, Result};
use serde::de::DeserializeOwned;
use serde_json::from_str;
use uuid::Uuid;

use super::{
    Configuration, DeviceDefinition, DiagnosesGroup, Dictionary, ForbiddenGroup, ForbiddenIndex, MedicalProgram,
    ProgramDevice, ProgramService, ServiceGroup,
};

#[derive(Default)]
pub struct Catalog {
    dictionaries: HashMap<String, Dictionary>,
    configurations: HashMap<String, Configuration>,
    pub programs: HashMap<Uuid, MedicalProgram>,
    pub definitions: HashMap<Uuid, DeviceDefinition>,
    /// These two are by program.
    pub program_devices: HashMap<Uuid, Vec<ProgramDevice>>,
    pub program_services: HashMap<Uuid, Vec<ProgramService>>,
    pub forbidden_groups: HashMap<Uuid, ForbiddenGroup>,
    pub diagnoses_groups: HashMap<Uuid, DiagnosesGroup>,
    pub service_groups: HashMap<Uuid, ServiceGroup>,
    forbidden_index: OnceLock<Arc<ForbiddenIndex>>,
}

impl Catalog {
    pub const KINDS: &[&str] = &[
        "dictionary",
        "configuration",
        "medical_program",
        "device_definition",
        "program_device",
        "program_service",
        "forbidden_group",
        "diagnoses_group",
        "service_group",
    ];

    /// A missing dictionary is our fault, not the client's: an admin can import it and retry.
    pub fn dictionary(&self, name: &str) -> Result<&Dictionary> {
        self.dictionaries
            .get(&name.trim().to_lowercase())
            .with_context(|| format!("the dictionary {name} is not imported"))
    }

    /// In the order of their names.
    pub fn dictionaries(&self) -> Vec<&Dictionary> {
        let mut all = Vec::from_iter(self.dictionaries.values());
        all.sort_by_key(|dictionary| &dictionary.name);
        all
    }

    pub fn configuration<T: DeserializeOwned>(&self, name: &str, subject: &[(&str, &str)]) -> Result<Option<T>> {
        let found =
            self.configurations.get(&Configuration::key(name, subject.iter().copied())).filter(|found| found.is_active);
        found
            .map(|found| T::deserialize(&found.value))
            .transpose()
            .with_context(|| format!("the configuration {name} has the wrong shape"))
    }

    pub fn forbidden_index(&self) -> &Arc<ForbiddenIndex> {
        self.forbidden_index.get_or_init(|| {
            let mut forbidden_index = ForbiddenIndex::default();
            for group in self.forbidden_groups.values().filter(|group| group.is_active) {
                group
                    .codes
                    .iter()
                    .for_each(|coding| forbidden_index.add_code(group.id, coding.system.trim(), &coding.code));
                // An id says what it is, whichever list it was put in.
                let listed = group.service_ids.iter().chain(&group.service_group_ids);
                let grouped =
                    listed.clone().filter_map(|id| self.service_groups.get(id)).flat_map(|it| &it.service_ids);
                for id in listed.chain(grouped) {
                    forbidden_index.add_id(group.id, *id);
                }
            }
            for definition in self.definitions.values() {
                let groups: Vec<_> = definition
                    .codings()
                    .iter()
                    .flat_map(|coding| forbidden_index.groups_of_code("", &coding.code))
                    .collect();
                groups.into_iter().for_each(|group| forbidden_index.add_id(group, definition.id));
            }
            Arc::new(forbidden_index)
        })
    }

    pub fn add(&mut self, kind: &str, key: String, data: &str) -> Result<()> {
        match kind {
            "dictionary" => {
                let mut dictionary: Dictionary = from_str(data)?;
                dictionary.respell_inactive();
                self.dictionaries.insert(key, dictionary);
            }
            "configuration" => {
                let configuration: Configuration = from_str(data)?;
                self.configurations.insert(configuration.own_key(), configuration);
            }
            "medical_program" => drop(self.programs.insert(key.parse()?, from_str(data)?)),
            "device_definition" => drop(self.definitions.insert(key.parse()?, from_str(data)?)),
            "forbidden_group" => drop(self.forbidden_groups.insert(key.parse()?, from_str(data)?)),
            "diagnoses_group" => drop(self.diagnoses_groups.insert(key.parse()?, from_str(data)?)),
            "service_group" => drop(self.service_groups.insert(key.parse()?, from_str(data)?)),
            "program_service" => {
                let service: ProgramService = from_str(data)?;
                self.program_services.entry(service.medical_program_id).or_default().push(service);
            }
            _ => {
                let device: ProgramDevice = from_str(data)?;
                self.program_devices.entry(device.medical_program_id).or_default().push(device);
            }
        }
        Ok(())
    }
}

/// A catalog of the built-in dictionaries and `entries`, which may replace them. Each entry is a kind, a key and JSON,
/// as the registry stores them.
pub fn catalog_of(entries: impl IntoIterator<Item = (String, String, String)>) -> Result<Catalog> {
    let built_in: Vec<Dictionary> = from_str(include_str!("dictionaries.json"))?;
    let dictionaries = built_in.into_iter().map(|dictionary| (dictionary.name.to_lowercase(), dictionary)).collect();
    let mut catalog = Catalog { dictionaries, ..Catalog::default() };
    entries.into_iter().try_for_each(|(kind, key, data)| catalog.add(&kind, key, &data))?;
    Ok(catalog)
}
