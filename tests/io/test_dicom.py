"""DICOM's geometry, values and encodings, read back with pydicom and NiBabel."""

from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
import scenes
import tifffile
from pydicom import Dataset, uid

from autotune import AutotuneError, io

RAMP = np.arange(16 * 20, dtype="u2").reshape(16, 20)
AXIAL, SAGITTAL = [1, 0, 0, 0, 1, 0], [0, 1, 0, 0, 0, -1]


def dataset(pixels=RAMP, photometric="MONOCHROME2", bits=None, **facts):
    made = Dataset()
    made.file_meta = pydicom.dataset.FileMetaDataset()
    made.set_pixel_data(pixels, photometric, bits or 8 * pixels.itemsize)
    made.SOPClassUID, made.SeriesInstanceUID = uid.MRImageStorage, "1.2.3"
    made.update({"PixelSpacing": [0.5, 0.6], **facts})
    return made


def item(**facts):
    (made := Dataset()).update(facts)
    return [made]


def saved(made, name="in.dcm"):
    Path(name).parent.mkdir(exist_ok=True)
    made.save_as(name, enforce_file_format=True)
    return name


def series(positions, orientations=None, times=None):
    for index, position in enumerate(positions):
        facts = {"ImagePositionPatient": list(position), "InstanceNumber": index + 1}
        facts["ImageOrientationPatient"] = orientations[index] if orientations else AXIAL
        facts |= {"TemporalPositionIdentifier": times[index]} if times else {}
        saved(dataset(RAMP + 1000 * index, **facts), f"in/{9 - index:02}.dcm".replace("-", "m"))
    return io.read("in")


def copied(name="in.dcm"):
    assert io.write("out.dcm", io.read(name)) == []
    return pydicom.dcmread("out.dcm")


@pytest.mark.parametrize(
    ("orientation", "step", "codes"), [(AXIAL, (0, 0, 3), "LPS"), (SAGITTAL, (-3, 0, 0), "PIR")]
)
def test_every_voxel_keeps_its_place_in_nifti(orientation, step, codes):
    origin = np.array([10.0, -20, 30])
    picture = series([origin + index * np.array(step) for index in range(4)], [orientation] * 4)
    assert io.write("out.nii", picture) == ["NIFTI output does not keep the input's DICOM header."]
    image = nibabel.load("out.nii")
    assert "".join(nibabel.aff2axcodes(image.affine)) == codes
    column, row, index = 7, 3, 2
    assert image.get_fdata()[column, row, index] == RAMP[row, column] + 2000
    patient = origin + index * np.array(step) + [0.6 * column, 0.5 * row] @ np.reshape(orientation, (2, 3))
    np.testing.assert_allclose(
        nibabel.affines.apply_affine(image.affine, (column, row, index)), patient * [-1, -1, 1], 1e-6
    )
    assert "orientation and position" in io.write("out.tif", picture)[0]


def test_repeated_positions_are_time():
    picture = series(
        [(0, 0, 3 * (index % 4)) for index in range(12)], times=[1 + index // 4 for index in range(12)]
    )
    assert (picture.axes, picture.spacing["Z"]) == ("TZYX", 3000)
    io.write("out.nii", picture)
    np.testing.assert_array_equal(
        nibabel.load("out.nii").get_fdata()[0, 0].T, 1000 * np.arange(12).reshape(3, 4)
    )
    io.write("out", picture)
    for path in Path("in").iterdir():
        np.testing.assert_array_equal(
            *(pydicom.dcmread(Path(each, path.name)).pixel_array for each in ("in", "out"))
        )


def test_frames_that_are_no_volume_are_named():
    picture = series([(0, 0, 0)] * 2, [AXIAL, SAGITTAL])
    assert (picture.axes, picture.affine, "Z" in picture.spacing) == ("QYX", None, False)
    assert "face different ways" in picture.notes[0]


def test_uneven_steps_are_named_and_not_made_even():
    picture = series([(0, 0, depth) for depth in (0, 1, 2, 3, 8, 13)])
    assert "uneven, from 1 to 5 mm" in picture.notes[0]
    assert "states a step along Z" in io.write("out.nii", picture)[-1]
    header = nibabel.load("out.nii").header
    assert (header["sform_code"], header["qform_code"]) == (0, 0)


def test_an_enhanced_file_keeps_its_geometry_in_each_frame():
    frames = [
        item(
            PixelMeasuresSequence=item(PixelSpacing=[0.25, 0.25]),
            PlanePositionSequence=item(ImagePositionPatient=[0, 0, -2 * index]),
            PlaneOrientationSequence=item(ImageOrientationPatient=AXIAL),
            MRImageFrameTypeSequence=item(FrameType=["ORIGINAL", "PRIMARY"]),
        )[0]
        for index in range(3)
    ]
    stack = np.stack([RAMP, RAMP + 1, RAMP + 2])
    io.write("out.nii", io.read(saved(dataset(stack, PerFrameFunctionalGroupsSequence=frames))))
    assert nibabel.load("out.nii").header.get_zooms() == (0.25, 0.25, 2)
    output = copied()
    np.testing.assert_array_equal(output.pixel_array, stack)
    assert output.PerFrameFunctionalGroupsSequence[1].MRImageFrameTypeSequence[0].FrameType[0] == "DERIVED"


def test_inverted_greys_stay_inverted_or_are_named():
    picture = io.read(saved(dataset(photometric="MONOCHROME1")))
    assert "negative" not in io.write("out.tif", picture)[0]
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages.first.photometric == tifffile.PHOTOMETRIC.MINISWHITE
        np.testing.assert_array_equal(file.asarray(), RAMP)
    assert "shows as a negative" in io.write("out.png", picture)[0]


def test_a_dose_is_scaled_and_has_32_bits():
    made = dataset(np.stack([RAMP] * 3), ImagePositionPatient=[0, 0, 0], ImageOrientationPatient=AXIAL)
    stored = np.stack([RAMP] * 3).astype("<u4") * 4001
    made.update({"BitsAllocated": 32, "BitsStored": 32, "HighBit": 31, "PixelData": stored.tobytes()})
    made.update({"DoseGridScaling": 1e-6, "GridFrameOffsetVector": [0, 5, 10]})
    io.write("out.nii", io.read(saved(made)))
    image = nibabel.load("out.nii")
    assert (image.get_fdata().max(), image.header.get_zooms()[2]) == (pytest.approx(stored.max() * 1e-6), 5)
    np.testing.assert_array_equal(copied().pixel_array, stored)


def test_a_modality_table_is_applied():
    table = item(ModalityLUTType="US")
    table[0].add_new("LUTDescriptor", "US", [RAMP.size, 0, 16])
    table[0].add_new("LUTData", "US", (10 * RAMP.ravel()).tolist())
    np.testing.assert_array_equal(io.read(saved(dataset(ModalityLUTSequence=table))).pixels, 10 * RAMP)
    output = copied()
    np.testing.assert_array_equal(pydicom.pixels.apply_modality_lut(output.pixel_array, output), 10 * RAMP)


def test_an_8_bit_palette_becomes_8_bit_colour():
    made = dataset((RAMP % 256).astype("u1"), "PALETTE COLOR")
    for colour, step in (("Red", 257), ("Green", 128), ("Blue", 0)):
        made.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
        made.add_new(
            f"{colour}PaletteColorLookupTableData", "OW", (np.arange(256) * step).astype("<u2").tobytes()
        )
    output = copied(saved(made))
    assert (output.BitsAllocated, output.pixel_array[5, 0].tolist()) == (8, [100, 50, 0])


@pytest.mark.parametrize("slices", [3, 7])
def test_a_mosaic_is_cut_into_its_slices_or_named(slices):
    made = dataset(ImageType=["ORIGINAL", "PRIMARY", "MOSAIC"])
    made.private_block(0x19, "SIEMENS MR HEADER", create=True).add_new(0x0A, "US", slices)
    picture = io.read(saved(made))
    if slices == 3:
        np.testing.assert_array_equal(picture.pixels, [RAMP[:8, :10], RAMP[:8, 10:], RAMP[8:, :10]])
    else:
        assert "mosaic of slices" in picture.notes[0]
    np.testing.assert_array_equal(copied().pixel_array, RAMP)


@pytest.mark.parametrize(
    ("syntax", "encode", "error"),
    [
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode, 0),
        (
            uid.JPEGLosslessSV1,
            lambda pixels: imagecodecs.jpeg8_encode(pixels, lossless=True, bitspersample=12),
            0,
        ),
        (uid.JPEGExtended12Bit, lambda pixels: imagecodecs.jpeg8_encode(pixels, 100, bitspersample=12), 2),
    ],
)
def test_compressed_files_open(syntax, encode, error):
    made = dataset(bits=12)
    made.PixelData, made.file_meta.TransferSyntaxUID = (
        pydicom.encaps.encapsulate([bytes(encode(RAMP))]),
        syntax,
    )
    np.testing.assert_allclose(copied(saved(made)).pixel_array.astype(int), RAMP, atol=error)


def test_floats_are_denoised(run):
    made, clean = dataset(np.zeros((32, 32), "u2")), scenes.camera(32)
    for keyword in ("PixelData", "BitsStored", "HighBit", "PixelRepresentation"):
        delattr(made, keyword)
    made.update({"BitsAllocated": 32, "FloatPixelData": scenes.white(clean).astype("<f4").tobytes()})
    run(saved(made), "out.dcm")
    assert scenes.gain(clean, scenes.white(clean), pydicom.dcmread("out.dcm").pixel_array) > 3


def test_a_mislabelled_encoding_is_written_properly():
    made = dataset(PatientName="A^B")
    made.preamble = bytes(128)
    pydicom.dcmwrite("in.dcm", made, implicit_vr=True, little_endian=True, force_encoding=True)
    assert copied().PatientName == "A^B"


def test_a_series_is_refused_as_one_file_before_the_work():
    with pytest.raises(AutotuneError, match="a series in one file"):
        io.check_writable(Path("out.dcm"), series([(0, 0, 0), (0, 0, 1)]))


def test_a_segmentation_is_a_mask_and_no_image(cli):
    made = dataset(np.zeros((16, 16), "u1"))
    mask = np.tri(16, dtype=bool)
    made.BitsAllocated, made.BitsStored, made.HighBit = 1, 1, 0
    made.PixelData = np.packbits(mask, bitorder="little").tobytes()
    saved(made)
    np.testing.assert_array_equal(io.read("in.dcm", as_mask=True).pixels, mask)
    assert "one bit a pixel" in cli("denoise", "in.dcm", "-o", "out.dcm")[2]


@pytest.mark.parametrize("added", [".notes", "z-original.dcm"])
def test_a_folder_of_ours_is_replaced_until_something_is_added_to_it(added):
    picture = series([[0, 0, 0], [0, 0, 1]])
    for _ in range(2):
        io.write("out", picture)
    original = next(path for path in Path().glob("*/*") if path.parent.name != "out")
    Path("out", added).write_bytes(original.read_bytes())
    with pytest.raises(AutotuneError, match=f"would delete {added}"):
        io.write("out", picture)
