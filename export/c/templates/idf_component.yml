version: "$version"
description: "Fits a camera's picture into a byte budget, and sends it in packets over a thin, lossy link."
