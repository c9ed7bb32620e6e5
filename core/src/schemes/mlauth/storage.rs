//! An identity on disk, laid out as the vendor's recipes lay out `~/.mlauth`.

use std::path::{Path, PathBuf};

use super::signer::Signer;
use crate::crypto::private_key::PrivateKey;
use crate::errors::error::Error;
use crate::host::files;

pub(super) const PRIVATE_KEY: &str = "private.pem";
pub(super) const PUBLIC_KEY: &str = "public.pem";
const DUMBNAME: &str = "dumbname.txt";

impl Signer {
    /// Reads `private.pem` and `dumbname.txt` from a folder, by default `~/.mlauth`.
    ///
    /// If the folder has no key and exactly one folder in it has, that identity is read. A bare name that is no folder
    /// here stands for `~/.mlauth/<name>`, and an identity in such a folder needs no `dumbname.txt`.
    pub fn load(folder: Option<&Path>) -> Result<Self, Error> {
        let folder = locate(folder)?;
        let key = PrivateKey::from_file(folder.join(PRIVATE_KEY))?;
        let name = match folder_name(&folder).filter(|_| !folder.join(DUMBNAME).exists()) {
            Some(name) => name.into(),
            None => files::read_text(&folder.join(DUMBNAME))?,
        };
        Self::new(&name, key).map_err(|error| error.within(folder.display()))
    }

    /// Writes the key, its public half and the name, and gives the folder. It never replaces an identity.
    pub fn save(&self, folder: Option<&Path>) -> Result<PathBuf, Error> {
        let folder = or_default(folder);
        if let Some(taken) = [DUMBNAME, PUBLIC_KEY].map(|name| folder.join(name)).iter().find(|path| path.exists()) {
            return Err(Error::io("write", taken, "it already exists, and is never overwritten"));
        }
        self.key().save(folder.join(PRIVATE_KEY))?;
        files::create(&folder.join(DUMBNAME), &format!("{}\n", self.dumbname()))?;
        files::create(&folder.join(PUBLIC_KEY), &self.key().public_key().to_pem())?;
        Ok(folder)
    }
}

/// The folder that holds the identity's own files.
pub(super) fn locate(folder: Option<&Path>) -> Result<PathBuf, Error> {
    let named =
        folder.filter(|name| name.components().count() == 1 && !name.exists()).map(|name| or_default(None).join(name));
    let folder = named.filter(|named| named.is_dir()).unwrap_or_else(|| or_default(folder));
    if folder.join(PRIVATE_KEY).exists() {
        return Ok(folder);
    }
    let children = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    match <[PathBuf; 1]>::try_from(children.filter(|child| child.join(PRIVATE_KEY).exists()).collect::<Vec<_>>()) {
        Ok([only]) => Ok(only),
        Err(found) if found.is_empty() => {
            Err(Error::io("read", &folder, "it holds no private.pem; make an identity first"))
        }
        Err(_) => Err(Error::io("read", &folder, "it holds several identities; name the folder of one")),
    }
}

/// The name of a folder that is directly in `.mlauth`.
fn folder_name(folder: &Path) -> Option<String> {
    let folder = std::path::absolute(folder).ok().filter(|it| it.parent().is_some_and(|it| it.ends_with(".mlauth")))?;
    folder.file_name()?.to_str().map(str::to_owned)
}

fn or_default(folder: Option<&Path>) -> PathBuf {
    files::expand_home(folder.unwrap_or(Path::new("~/.mlauth")))
}
