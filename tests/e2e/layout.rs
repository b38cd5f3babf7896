//! The source keeps the layout that `docs/architecture.md` describes.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

use syn::{
    UseTree,
    visit::{self, Visit},
};

/// From the crate's root.
type ModulePath = Vec<String>;

/// One crate's modules, with the paths that each names.
#[derive(Default)]
struct Source {
    named: BTreeMap<ModulePath, Vec<Vec<String>>>,
    /// What a module's `use` makes a name stand for.
    aliases: BTreeMap<(ModulePath, String), Vec<String>>,
    current: ModulePath,
}

impl Source {
    fn of(folder: &str) -> Self {
        let mut source = Self::default();
        source.read(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder), &[]);
        source
    }

    fn read(&mut self, folder: &Path, parent: &[String]) {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
            let own = if ["mod", "lib"].contains(&&*name) { parent.to_vec() } else { [parent, &[name]].concat() };
            if path.is_dir() {
                self.read(&path, &own);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                self.add(own, &fs::read_to_string(path).unwrap());
            }
        }
    }

    fn add(&mut self, module: ModulePath, text: &str) {
        self.named.entry(module.clone()).or_default();
        self.current = module;
        self.visit_file(&syn::parse_file(text).unwrap());
    }

    fn add_use(&mut self, prefix: &[String], tree: &UseTree) {
        let extended = |name: &syn::Ident| {
            if name == "self" && !prefix.is_empty() { prefix.to_vec() } else { [prefix, &[name.to_string()]].concat() }
        };
        let (path, alias) = match tree {
            UseTree::Path(inner) => return self.add_use(&extended(&inner.ident), &inner.tree),
            UseTree::Group(group) => return group.items.iter().for_each(|tree| self.add_use(prefix, tree)),
            UseTree::Glob(_) => (prefix.to_vec(), None),
            UseTree::Name(name) => (extended(&name.ident), extended(&name.ident).pop()),
            UseTree::Rename(name) => (extended(&name.ident), Some(name.rename.to_string())),
        };
        self.aliases.extend(alias.map(|alias| ((self.current.clone(), alias), path.clone())));
        self.named.entry(self.current.clone()).or_default().push(path);
    }

    /// The module that defines what `path` names when it is written in `module`, through any re-exports.
    fn home(&self, module: &[String], path: &[String]) -> ModulePath {
        let Some((first, rest)) = path.split_first() else { return module.to_vec() };
        let (child, alias) = ([module, &path[..1]].concat(), self.aliases.get(&(module.to_vec(), first.clone())));
        match first.as_str() {
            "crate" => self.home(&[], rest),
            "super" => self.home(&module[..module.len() - 1], rest),
            "self" => self.home(module, rest),
            _ if self.named.contains_key(&child) => self.home(&child, rest),
            _ => match alias.filter(|target| target[0] != *first) {
                Some(target) => self.home(module, &[target, rest].concat()),
                None => module.to_vec(),
            },
        }
    }

    /// Which file uses which other. A folder's own `mod.rs` belongs to all the files in it.
    fn uses(&self) -> BTreeSet<(String, String)> {
        let paths = self.named.iter().flat_map(|(module, paths)| paths.iter().map(move |path| (module, path)));
        let between_files = |(module, path): (&ModulePath, &Vec<String>)| {
            let home = self.home(module, path);
            let are_apart = module.iter().zip(&home).any(|(ours, theirs)| ours != theirs);
            are_apart.then(|| (module.join("::"), home.join("::")))
        };
        paths.filter_map(between_files).collect()
    }

    /// The uses that are left when all that lead nowhere, or that nothing leads to, are taken away.
    fn circles(&self) -> BTreeSet<(String, String)> {
        let mut uses = self.uses();
        loop {
            let before = uses.clone();
            uses.retain(|(from, to)| {
                before.iter().any(|(next, _)| next == to) && before.iter().any(|(_, earlier)| earlier == from)
            });
            if uses == before {
                return uses;
            }
        }
    }
}

impl Visit<'_> for Source {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_use(&[], &item.tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            let segments = path.segments.iter().map(|segment| segment.ident.to_string());
            self.named.entry(self.current.clone()).or_default().push(segments.collect());
        }
        visit::visit_path(self, path);
    }

    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        if item.content.is_some() && item.ident != "tests" {
            self.current.push(item.ident.to_string());
            visit::visit_item_mod(self, item);
            self.current.pop();
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    for folder in ["src", "api/src", "demo/src", "medical/src", "shared/src", "signature/src", "worker/src"] {
        assert_eq!(Source::of(folder).circles(), BTreeSet::new(), "in {folder}");
    }
}

#[test]
fn a_circle_is_found_through_a_re_export() {
    let mut source = Source::default();
    source.add(Vec::new(), "pub use a::A;");
    for (name, text) in [("a", "fn f() { super::b::g() }"), ("b", "use crate::{A, c::C};"), ("c", "")] {
        source.add(vec![name.to_owned()], text);
    }
    assert_eq!(source.circles(), [("a", "b"), ("b", "a")].map(|(from, to)| (from.to_owned(), to.to_owned())).into());
}

#[test]
fn the_rules_can_reach_no_database_and_no_network() {
    let lock = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("Cargo.lock")).unwrap();
    let outside_of = |package: &str| {
        let entry =
            lock.split("[[package]]").find(|entry| entry.starts_with(&format!("\nname = \"{package}\""))).unwrap();
        Vec::from_iter(
            ["sqlx", "redis", "reqwest", "tokio"].into_iter().filter(|name| entry.contains(&format!(" \"{name}"))),
        )
    };
    assert_eq!((outside_of("medevents-medical"), outside_of("medevents-worker").is_empty()), (vec![], false));
}

#[test]
fn every_statement_about_jobs_is_in_one_folder() {
    let tables = [
        "pending_jobs",
        "ready_jobs",
        "changed_lines",
        "job_attempts",
        "idempotency_keys",
        "from jobs",
        "join jobs",
        "from outbox",
        "into outbox",
    ];
    let mut folders = ["src", "api/src", "shared/src", "worker/src"]
        .map(|it| Path::new(env!("CARGO_MANIFEST_DIR")).join(it))
        .to_vec();
    let (mut inside, mut outside) = (0, Vec::new());
    while let Some(path) = folders.pop() {
        if path.is_dir() {
            folders.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if let Ok(text) = fs::read_to_string(&path)
            && tables.iter().any(|table| text.contains(&format!(" {table} ")))
        {
            if path.to_string_lossy().contains("shared/src/jobs/") {
                inside += 1
            } else if !path.to_string_lossy().contains("src/migrations/") {
                outside.push(path)
            }
        }
    }
    assert!(inside > 0 && outside.is_empty(), "{outside:?}");
}
