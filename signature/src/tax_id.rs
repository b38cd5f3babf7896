//! Matches the number in a certificate against a party's tax id, as eHealth does.
//!
//! A person with no tax number is known by a passport number, whose Cyrillic series a certificate
//! spells in Latin letters, by sound: `МЮ` is `MYU`, and `ВС` is `VS`, never `BC`.

pub fn matches(drfo: &str, tax_id: &str) -> bool {
    let drfo = drfo.replace(' ', "");
    let spelled = transliterate(&drfo);
    !spelled.is_empty() && (drfo == tax_id || spelled == transliterate(tax_id))
}

fn transliterate(text: &str) -> String {
    let mut latin = String::new();
    let mut previous = ' ';
    for letter in text.chars() {
        match sound(letter, previous) {
            Some(sound) => latin.push_str(sound),
            None => latin.extend(letter.to_uppercase()),
        }
        previous = letter;
    }
    latin
}

fn sound(letter: char, previous: char) -> Option<&'static str> {
    #[rustfmt::skip]
    const SOUNDS: &[(char, &str)] = &[
        ('А', "A"), ('Б', "B"), ('В', "V"), ('Г', "H"), ('Ґ', "G"), ('Д', "D"), ('Е', "E"),
        ('Є', "YE"), ('Ж', "ZH"), ('З', "Z"), ('И', "Y"), ('І', "I"), ('Ї', "YI"), ('Й', "Y"),
        ('К', "K"), ('Л', "L"), ('М', "M"), ('Н', "N"), ('О', "O"), ('П', "P"), ('Р', "R"),
        ('С', "S"), ('Т', "T"), ('У', "U"), ('Ф', "F"), ('Х', "KH"), ('Ц', "TS"), ('Ч', "CH"),
        ('Ш', "SH"), ('Щ', "SHCH"), ('Ю', "YU"), ('Я', "YA"), ('Ь', ""), ('\'', ""),
        // In lower case these letters are taken to be inside a word, where they are transliterated differently.
        ('є', "IE"), ('ї', "I"), ('й', "I"), ('ю', "IU"), ('я', "IA"),
    ];
    if matches!(letter, 'Г' | 'г') && matches!(previous, 'З' | 'з' | 'Z' | 'z') {
        return Some("GH");
    }
    let find = |wanted| SOUNDS.iter().find(|(letter, _)| *letter == wanted).map(|(_, sound)| *sound);
    find(letter).or_else(|| find(letter.to_uppercase().next()?))
}
