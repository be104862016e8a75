"""Made files, which follow a description of each layout."""


def alabama_row(areas, time="04.08.2014 15:39:13"):
    cells = [areas.get(mz, 0) for mz in (*range(-1, -251, -1), *range(1, 251))]
    return "\t".join(map(str, [time, 312.5, *cells])) + "\n"


def splat_row(number, areas, time="20140804153913250"):
    cells = [areas.get(mz, 0) for mz in range(1, 451)]
    return " ".join(map(str, [number, f"run{number}.dat", time, 620, sum(cells), *cells])) + "\n"


def tsi_row(peaks, name="a-1.amz", time="08/04/2014 15:39:13", height_first=False):
    """`peaks` gives each m/z its area, height and saturation flag."""
    listed = []
    for mz, (area, height, saturated) in peaks.items():
        share = round(area / sum(other[0] for at, other in peaks.items() if at * mz > 0), 4)
        second, fourth = (height, area) if height_first else (area, height)
        listed.append(f"({mz}, {second}, {share}, {fourth}, {saturated})")
    return f"{name},{time},unclassified,0.62,0.0011,99,{{{', '.join(listed)}}}\n"


def wrapped(words, per_line):
    words = list(map(str, words))
    return [" ".join(words[start : start + per_line]) for start in range(0, len(words), per_line)]


def palms_header(polarity="Positive", per_line=1, masses=range(1, 41), scale=1):
    names = ["TOTION total signal (electrons)", "UFO unidentified (fraction)"]
    names += [f"MS{mz} (fraction)" for mz in masses]
    auxiliaries = ["AirCraftTime clock (s)", "INDEX index ()", "AeroDiam1p7 scaled (um)", "AeroDiam diameter (um)"]
    lines = ["999 1010", "A. Chemist", "A lab", f"PALMS {polarity} Ion Data", "A mission", "1 1"]
    lines += ["2014 08 04 2015 01 01", "0", "TIME (UT SECONDS)"]
    lines += [str(len(names)), *wrapped([scale] * len(names), per_line), *wrapped(["9.9E29"] * len(names), per_line)]
    lines += [*names, "4", *wrapped([1, 1, 1, 0.001], per_line), *wrapped([99999] * 4, per_line), *auxiliaries]
    return [*lines, "1", "23 is sodium", "2", "", "0"]


def palms_record(index, areas, per_line=1, masses=range(1, 41), seconds=None, diameter=620):
    seconds = 50_000 + 10 * index if seconds is None else seconds
    words = [seconds, seconds - 3, index, 400, diameter, 250_000, 0.01, *(areas.get(mz, 0) for mz in masses)]
    return wrapped(words, per_line)


def text_of(*groups):
    return "".join(line + "\n" for lines in groups for line in lines)
