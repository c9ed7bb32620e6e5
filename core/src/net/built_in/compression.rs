//! Reading a reply's body, which may be compressed, within a limit on what it expands to.

use std::io::{self, Read};

use flate2::read::{MultiGzDecoder, ZlibDecoder};

use crate::net::transport::TOO_LONG;

pub(super) const ACCEPTED: &str = "gzip";

pub(super) fn read(body: impl Read, encoding: Option<&str>, most: u64) -> io::Result<Vec<u8>> {
    // The compressed bytes are limited too, since a stream of empty blocks expands to nothing for ever.
    let sent = within(body, most)?;
    match encoding.unwrap_or_default().trim().to_ascii_lowercase().as_str() {
        _ if sent.is_empty() => Ok(sent),
        "" | "identity" => Ok(sent),
        "gzip" | "x-gzip" => within(MultiGzDecoder::new(&sent[..]), most),
        "deflate" => within(ZlibDecoder::new(&sent[..]), most),
        _ => Err(io::Error::other("its reply is compressed in a way that was not asked for")),
    }
}

fn within(source: impl Read, most: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if source.take(most.saturating_add(1)).read_to_end(&mut bytes)? as u64 > most {
        return Err(io::Error::other(TOO_LONG));
    }
    Ok(bytes)
}
