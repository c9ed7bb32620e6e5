//! Dumbnames: which are accepted, and new ones.

use crate::crypto;
use crate::errors::error::Error;

/// The registry's own limit is 50 characters.
const MAX_BYTES: usize = 128;

const ADJECTIVES: &str = "amber ample azure bold brave brisk calm candid civil clear cosy crisp daring deft eager early \
    fair fancy fleet frank gentle glad golden grand hardy hazel humble ivory jolly keen kind level lively loyal lucid \
    mellow merry mild modest nimble noble olive plain polite proud quiet rapid ready rosy rustic sage sharp silver \
    sleek snug solid steady sunny tidy upbeat vivid warm wise witty";
const NOUNS: &str = "acorn anchor arch badger beacon birch bison bridge brook canyon cedar comet coral crane delta dune \
    ember falcon fern finch fjord gate glade harbor heron island jasper kestrel lantern larch latch lemur lintel lynx \
    maple marten meadow moose newt orchard osprey otter pebble pine plover porch quartz raven reef ridge robin spruce \
    stoat summit swift thistle tundra valley vole walnut willow wren yak zephyr";
const VERBS: &str = "asks bakes blooms builds calls carves charts climbs counts dances dives draws dreams drifts drums finds \
    floats flows folds gathers glides glows greets grows guards hikes hops hums jumps knits knocks leaps learns maps \
    mends naps paints plans plays reads rests rides roams rows sails seeks shines sings skates soars sorts spins \
    strolls swims thinks ticks trades turns waits walks waves weaves whistles writes";

/// Lenient, since agents choose their names. It refuses only what could not be one segment of a URL.
pub(super) fn check(name: &str) -> Result<(), &'static str> {
    if name.is_empty() || name.len() > MAX_BYTES || name.contains(char::is_control) || matches!(name, "." | "..") {
        return Err("a dumbname has 1 to 128 bytes, with no control characters, and is not only dots");
    }
    Ok(())
}

pub(super) fn generate() -> Result<String, Error> {
    let pick = |(list, byte): (&'static str, u8)| list.split_whitespace().cycle().nth(byte.into()).unwrap_or_default();
    let words: Vec<_> = [ADJECTIVES, NOUNS, VERBS].into_iter().zip(crypto::random::<3>()?).map(pick).collect();
    Ok(words.join("-"))
}
