cmake_minimum_required(VERSION 3.20.6...3.22.6)

project(ImpecBrainSeg)

set(EXTENSION_HOMEPAGE "https://github.com/ImpecBrainSeg/SlicerImpecBrainSeg")
set(EXTENSION_CONTRIBUTORS "The ImpecBrainSeg developers")
set(EXTENSION_DESCRIPTION "Labels the tissues, structures and cortical areas in an MRI of a marmoset's head, in seconds.")
set(EXTENSION_ICONURL "https://raw.githubusercontent.com/ImpecBrainSeg/SlicerImpecBrainSeg/main/Resources/ImpecBrainSeg.png")
set(EXTENSION_SCREENSHOTURLS "https://raw.githubusercontent.com/ImpecBrainSeg/SlicerImpecBrainSeg/main/Resources/Screenshots/views.png")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(ImpecBrainSeg)

install(FILES Resources/ImpecBrainSegBatch.py
  DESTINATION ${Slicer_INSTALL_QTSCRIPTEDMODULES_LIB_DIR}/Resources
  COMPONENT RuntimeLibraries
  )

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
