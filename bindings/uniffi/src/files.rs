//! A device key and a token store in files, for a simulator or a desktop that has no secure hardware.

use std::path::PathBuf;
use std::sync::Arc;

use doorward::internal::{ecdsa_der, exists, read_text, replace_file};
use doorward::{Algorithm, KeyType, PrivateKey};

use crate::convert::Secret;
use crate::error::{DoorwardError, Outcome};
use crate::keys::DeviceKey;
use crate::oauth::RefreshTokenStore;

/// A P-256 key in a file of mode 0600, which is made if it is missing.
#[derive(uniffi::Object)]
pub(crate) struct FileKey(PrivateKey);

#[uniffi::export]
impl FileKey {
    #[uniffi::constructor]
    fn new(path: &str) -> Outcome<Self> {
        // Saving never overwrites, so the loser of a race between two processes reads the winner's key.
        if !exists(path.as_ref())
            && let Err(unsaved) = PrivateKey::generate(KeyType::P256)?.save(path)
            && !exists(path.as_ref())
        {
            return Err(unsaved.into());
        }
        Ok(Self(PrivateKey::from_file(path)?))
    }
}

#[uniffi::export]
impl DeviceKey for FileKey {
    fn public_key(&self) -> Result<Vec<u8>, DoorwardError> {
        Ok(self.0.public_key().to_der().to_vec())
    }

    fn sign(&self, data: Vec<u8>) -> Result<Vec<u8>, DoorwardError> {
        Ok(ecdsa_der(&self.0.sign(Algorithm::Es256, &data)?)?)
    }
}

/// A refresh token in a file of mode 0600.
#[derive(uniffi::Object)]
pub(crate) struct FileTokenStore(PathBuf);

#[uniffi::export]
impl FileTokenStore {
    #[uniffi::constructor]
    fn new(path: String) -> Self {
        Self(path.into())
    }
}

#[uniffi::export]
impl RefreshTokenStore for FileTokenStore {
    fn load(&self) -> Result<Option<Arc<Secret>>, DoorwardError> {
        let text = exists(&self.0).then(|| read_text(&self.0)).transpose()?;
        let token = text.as_deref().map(|text| text.trim()).filter(|token| !token.is_empty());
        Ok(token.map(|token| Arc::new(Secret::of(token.into()))))
    }

    fn save(&self, token: Option<Arc<Secret>>) -> Result<(), DoorwardError> {
        Ok(replace_file(&self.0, &token.map(|token| token.expose()).unwrap_or_default())?)
    }
}
