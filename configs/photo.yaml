version: 1
description: Photographs, with fine texture recovered
refine: true
