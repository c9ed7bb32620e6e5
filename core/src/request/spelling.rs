//! The ways in which an agent may have written a URL that the host has since rewritten.
//!
//! A signature covers bytes. Where the host lost them, each spelling that it would have turned into the same URL is
//! tried. All of them mean the same to the route, so it does not matter which one was really sent.

use percent_encoding::percent_encode_byte;

use super::called_url::CalledUrl;
use crate::errors::auth_error::{AuthCode, AuthError};

/// Each costs a signature check, so this bounds a forged request to under 2 ms.
const MAX_SPELLINGS: usize = 32;
/// Up to this many characters with two spellings, every combination is tried.
const MAX_FREE_CHOICES: usize = 4;
/// Three pairs have six orders, and four would leave no room for their escapes.
const MAX_REORDERED_PAIRS: usize = 3;
/// Beyond that, only the habits of real clients are tried. Each is the punctuation that they leave unescaped:
/// curl, the WHATWG parser, RFC 3986, `encodeURIComponent`, Python's `quote`, and `URLSearchParams`.
const HABITS: [&str; 6] =
    [" !\"$&'()*+,/:;<=>?@[\\]^`{|}~", "!$&'()*+,/:;=?@[]^|~", "!$&'()*+,/:;=?@~", "!'()*~", " ~", " *"];

/// How a host rewrote a URL before it handed the request over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rewrite {
    /// A WHATWG parser escaped some characters, as in the Fetch API's `Request`.
    Escaped,
    /// The path was decoded and escaped again. The query is as it was sent.
    PathDecoded,
    /// The path went through a WHATWG parser, and the query was decoded and written out again, as Next.js does.
    QueryDecoded,
    /// The path and the query were both decoded and escaped again, and the query's pairs may be in another order.
    Decoded,
}

/// The parts of a URL that a signature covers.
#[derive(Clone, Copy)]
pub(crate) struct Covered {
    pub(crate) path: bool,
    pub(crate) query: bool,
}

/// What has become of one part of a URL.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    Kept,
    Escaped,
    Decoded,
}

impl Rewrite {
    /// The path's, and the query's.
    pub(crate) fn fates(self) -> (Fate, Fate) {
        match self {
            Self::Escaped => (Fate::Escaped, Fate::Escaped),
            Self::PathDecoded => (Fate::Decoded, Fate::Kept),
            Self::QueryDecoded => (Fate::Escaped, Fate::Decoded),
            Self::Decoded => (Fate::Decoded, Fate::Decoded),
        }
    }
}

/// Finds the spelling, other than `given` itself, that a signature `fits`.
///
/// `None` means that the agent signed none of them. The error means that it may have signed one that is lost.
pub(crate) fn search(
    given: &CalledUrl,
    (path_fate, query_fate): (Fate, Fate),
    covered: Covered,
    fits: impl Fn(&CalledUrl) -> bool,
) -> Result<Option<CalledUrl>, AuthError> {
    let query = given.query.as_deref().unwrap_or_default();
    let paths = paths(&given.path, if covered.path { path_fate } else { Fate::Kept });
    let queries = queries(query, if covered.query { query_fate } else { Fate::Kept });
    let called = |path: &str, query: &str| CalledUrl {
        origin: given.origin.clone(),
        path: path.to_owned(),
        query: given.query.as_ref().map(|_| query.to_owned()),
    };
    let all = queries.texts.iter().flat_map(|query| paths.texts.iter().map(|path| called(path, query)));
    if let Some(found) = all.take(MAX_SPELLINGS).skip(1).find(&fits) {
        return Ok(Some(found));
    }

    let is_complete = paths.are_all && queries.are_all && paths.texts.len() * queries.texts.len() <= MAX_SPELLINGS;
    let hides_slashes = covered.path && path_fate == Fate::Decoded;
    if !is_complete || hides_slashes && with_escaped_slashes(&given.path).any(|path| fits(&called(&path, query))) {
        return Err(unknown_url());
    }
    Ok(None)
}

pub(crate) fn unknown_url() -> AuthError {
    AuthError::new(
        AuthCode::Misconfigured,
        "this service cannot see the URL as it was sent, and the signature fits no spelling that it can be sure of",
    )
}

/// The first is always the text as it was given.
struct Spellings {
    texts: Vec<String>,
    are_all: bool,
}

impl Spellings {
    fn only(text: &str) -> Self {
        Self { texts: vec![text.to_owned()], are_all: true }
    }

    fn add(&mut self, pieces: &[Piece], with_lower_hex: bool) {
        let choices = pieces.iter().filter(|piece| matches!(piece, Piece::Either(_) | Piece::EmptyValue)).count();
        self.are_all &= choices <= MAX_FREE_CHOICES;
        let written: Vec<_> = if choices <= MAX_FREE_CHOICES {
            (0..1_u32 << choices).map(|bits| write(pieces, |index, _| bits >> index & 1 == 1)).collect()
        } else {
            HABITS.iter().map(|plain| write(pieces, |_, byte| plain.as_bytes().contains(&byte))).collect()
        };
        // curl writes the escapes of what is not ASCII in lower case.
        let lowered: Vec<_> = written.iter().filter(|_| with_lower_hex).map(|text| lower_hex(text)).collect();
        for text in written.into_iter().chain(lowered) {
            if !self.texts.contains(&text) {
                self.texts.push(text);
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Piece {
    Plain(u8),
    Escaped(u8),
    /// A byte that may have been sent plainly or escaped. A plain space is `+`.
    Either(u8),
    /// The `=` that hosts write after a name with no value. It may have been sent or not.
    EmptyValue,
}

fn paths(path: &str, fate: Fate) -> Spellings {
    let mut spellings = Spellings::only(path);
    match fate {
        Fate::Kept => {}
        Fate::Escaped => spellings.add(&after_escaping(path, b"\"<>^`{}"), false),
        Fate::Decoded => {
            let piece = |(byte, was_escaped): (u8, bool)| match byte {
                b'/' => as_given(byte, was_escaped),
                b'?' => Piece::Escaped(byte),
                _ => after_decoding(byte, was_escaped),
            };
            spellings.add(&bytes(path).map(piece).collect::<Vec<_>>(), true);
        }
    }
    spellings
}

fn queries(query: &str, fate: Fate) -> Spellings {
    let mut spellings = Spellings::only(query);
    match fate {
        Fate::Kept => {}
        Fate::Escaped => spellings.add(&after_escaping(query, b"\"'<>"), false),
        Fate::Decoded => {
            let pairs: Vec<_> = query.split('&').collect();
            spellings.are_all = pairs.len() <= MAX_REORDERED_PAIRS;
            for order in if spellings.are_all { orders(&pairs) } else { vec![pairs] } {
                let pieces: Vec<_> = order.iter().map(|pair| decoded_pair(pair)).collect();
                spellings.add(&pieces.join(&Piece::Plain(b'&')), false);
            }
        }
    }
    spellings
}

fn decoded_pair(pair: &str) -> Vec<Piece> {
    let mut is_in_value = false;
    let piece = |(byte, was_escaped): (u8, bool)| match byte {
        b'=' if !is_in_value => {
            is_in_value = !was_escaped;
            as_given(byte, was_escaped)
        }
        b'&' | b'+' if was_escaped => Piece::Escaped(byte),
        b' ' | b'+' => Piece::Either(b' '),
        _ => after_decoding(byte, was_escaped),
    };
    match pair.strip_suffix('=').filter(|name| !name.is_empty() && !name.contains('=')) {
        Some(name) => bytes(name).map(piece).chain([Piece::EmptyValue]).collect(),
        None => bytes(pair).map(piece).collect(),
    }
}

/// The values of one name keep their order, since a route reads them as a list.
fn orders<'a>(pairs: &[&'a str]) -> Vec<Vec<&'a str>> {
    if pairs.is_empty() {
        return vec![Vec::new()];
    }
    let name = |pair: &str| url::form_urlencoded::parse(pair.as_bytes()).next().map(|(name, _)| name.into_owned());
    // `a[]` and `a[0]` add to the list `a` in Express.
    let list = |pair: &str| name(pair).and_then(|name| name.split('[').next().map(str::to_owned));
    let may_lead = |index: &usize| pairs[..*index].iter().all(|earlier| list(earlier) != list(pairs[*index]));
    let led_by = |index: usize| {
        let rest = [&pairs[..index], &pairs[index + 1..]].concat();
        orders(&rest).into_iter().map(move |order| [vec![pairs[index]], order].concat())
    };
    (0..pairs.len()).filter(may_lead).flat_map(led_by).collect()
}

/// Paths that a decoding host turns into this one, but that name another resource. They are never admitted.
fn with_escaped_slashes(path: &str) -> impl Iterator<Item = String> {
    let slashes = path.rmatch_indices('/').map(|(at, _)| at).filter(|&at| at > 0).take(MAX_FREE_CHOICES);
    slashes.flat_map(|at| {
        let (before, after) = path.split_at(at);
        let (one, all) = (after.replacen('/', "%2F", 1), after.replace('/', "%2F"));
        [Some(format!("{before}{one}")), (one != all).then(|| format!("{before}{all}"))].into_iter().flatten()
    })
}

fn as_given(byte: u8, was_escaped: bool) -> Piece {
    if was_escaped || !byte.is_ascii_graphic() { Piece::Escaped(byte) } else { Piece::Plain(byte) }
}

/// `escaped` is what the parser escapes in this part of a URL.
fn after_escaping(text: &str, escaped: &[u8]) -> Vec<Piece> {
    let piece = |(byte, was_escaped)| {
        if was_escaped && escaped.contains(&byte) { Piece::Either(byte) } else { as_given(byte, was_escaped) }
    };
    bytes(text).map(piece).collect()
}

fn after_decoding(byte: u8, was_escaped: bool) -> Piece {
    match byte {
        b'#' | b'%' => Piece::Escaped(byte),
        _ if byte.is_ascii_punctuation() && !b"-._".contains(&byte) => Piece::Either(byte),
        _ => as_given(byte, was_escaped),
    }
}

/// Each byte that the text stands for, and whether it was written as an escape.
fn bytes(text: &str) -> impl Iterator<Item = (u8, bool)> {
    let mut rest = text.as_bytes();
    std::iter::from_fn(move || {
        let mut decoded = [0];
        let is_escape =
            rest.first()? == &b'%' && rest.get(1..3).is_some_and(|hex| hex::decode_to_slice(hex, &mut decoded).is_ok());
        let byte = if is_escape { decoded[0] } else { rest[0] };
        rest = &rest[if is_escape { 3 } else { 1 }..];
        Some((byte, is_escape))
    })
}

/// `is_plain` is asked about each choice, with its number and its byte.
fn write(pieces: &[Piece], is_plain: impl Fn(usize, u8) -> bool) -> String {
    let (mut text, mut choices) = (String::new(), 0..);
    let mut choose = |byte| is_plain(choices.next().unwrap_or_default(), byte);
    for piece in pieces {
        match *piece {
            Piece::Plain(byte) => text.push(char::from(byte)),
            Piece::Either(byte) if choose(byte) => text.push(if byte == b' ' { '+' } else { char::from(byte) }),
            Piece::Escaped(byte) | Piece::Either(byte) => text += percent_encode_byte(byte),
            Piece::EmptyValue if choose(b'=') => {}
            Piece::EmptyValue => text.push('='),
        }
    }
    text
}

/// Lowers the escapes of the bytes that are not ASCII.
fn lower_hex(text: &str) -> String {
    let mut parts = text.split('%');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |lowered, part| match part.split_at_checked(2) {
        Some((hex, rest)) if hex >= "80" => lowered + "%" + &hex.to_ascii_lowercase() + rest,
        _ => lowered + "%" + part,
    })
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use percent_encoding::percent_decode_str;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};
    use url::{Url, form_urlencoded};

    use super::*;

    const BOTH: Covered = Covered { path: true, query: true };
    const TEXT: &str = "([a1/'@+=&~{]|%2F|%27|%40|%20|%2B|%26|%3D|%25|%C3%BC|%){0,6}";

    /// What a route reads: the decoded segments, and each name's values in their order.
    fn meaning(called: &CalledUrl) -> (Vec<Vec<u8>>, Vec<(String, String)>) {
        let query = called.query.as_deref().unwrap_or_default();
        let mut pairs: Vec<_> = form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        pairs.sort_by(|a, b| a.0.cmp(&b.0));
        (called.path.split('/').map(|segment| percent_decode_str(segment).collect()).collect(), pairs)
    }

    proptest! {
        #![proptest_config(Config {
            cases: 2048, rng_seed: RngSeed::Fixed(20_261_219), failure_persistence: None, ..Config::default()
        })]

        #[test]
        fn only_a_spelling_with_the_same_meaning_is_admitted(path in TEXT, query in TEXT) {
            let given = CalledUrl::parse(&format!("https://api.example.test/{path}?{query}"));
            for rewrite in [Rewrite::Escaped, Rewrite::PathDecoded, Rewrite::QueryDecoded, Rewrite::Decoded] {
                let tried = RefCell::new(0);
                let differs = |called: &CalledUrl| {
                    *tried.borrow_mut() += 1;
                    meaning(called) != meaning(&given)
                };
                prop_assert!(!matches!(search(&given, rewrite.fates(), BOTH, differs), Ok(Some(_))));
                prop_assert!(tried.into_inner() < MAX_SPELLINGS + 2 * MAX_FREE_CHOICES);
            }
        }

        #[test]
        fn an_agent_is_never_blamed_for_what_a_parser_escaped(path in TEXT, query in TEXT) {
            let sent = format!("https://api.example.test/{path}?{query}");
            let (sent, given) = (CalledUrl::parse(&sent), CalledUrl::parse(Url::parse(&sent).unwrap().as_str()));
            let found = search(&given, Rewrite::Escaped.fates(), BOTH, |called| *called == sent);
            prop_assert!(sent == given || !matches!(found, Ok(None)));
        }
    }
}
